"""What reports hold, read back from their HTML."""

import base64
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from opspace.cli import main
from opspace.drawing.triangles import triangles
from opspace.log import Curve, Log, LogWriter, Plot, Shape, SurfaceMap
from opspace.report import Code, Heading, Table, write_page, write_report
from opspace.report.coverage import measure_coverage
from opspace.report.sampling import Envelope
from opspace.tree import Tree
from recording import URDF, record_run
from scipy.spatial.transform import Rotation

import opspace

HOSTILE = '</script><img src=x onerror="alert(1)"> & <!--'


def unpack(entry):
    if "bdata" not in entry:
        return entry
    values = np.frombuffer(base64.b64decode(entry["bdata"]), entry["dtype"])
    return values.reshape([int(size) for size in entry["shape"].split(",")])


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.figures = [], "", {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        tag, attributes = self.tags[-1] if self.tags else ("", {})
        if tag == "h3":
            self.title = data
        if attributes.get("type") == "application/json" and self.cdata_elem:
            self.figures[self.title] = json.loads(data, object_hook=unpack)
        elif not self.cdata_elem:
            self.text += data


def report_of(folder):
    write_report(folder, folder / "report.html")
    return Report(folder / "report.html")


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_every_peak_however_the_samples_are_batched(seed):
    random = np.random.default_rng(seed)
    y = random.normal(size=random.integers(2000, 20_000))
    y[random.integers(len(y), size=50)] = np.nan
    peaks = np.array([0, len(y) // 4, len(y) // 2, len(y) - 1])
    y[peaks] = [9, -8, 7, -6]
    envelope = Envelope(len(y), buckets=100)
    for part in np.split(np.arange(len(y)), np.sort(random.integers(len(y), size=30))):
        envelope.add(part, y[part])
    x, kept = envelope.points()
    assert len(x) <= 200 and set(peaks) <= set(x) and (np.diff(x) > 0).all()
    np.testing.assert_array_equal(kept, y[x.astype(int)])


def test_a_controllers_log_alone_gives_plots_phases_faults_and_a_replay(tmp_path):
    with LogWriter(tmp_path / "log.mcap") as log:
        efforts = record_run(log, 200)
    report = report_of(tmp_path)
    assert "fault joint_readings at 0.08" in report.text and "is not drawn" not in report.text
    assert {"tool: force", "tool: position error", "input.period"} <= set(report.figures)
    plot = report.figures["Commanded efforts"]
    assert plot["data"][1]["name"] == "joint2"
    np.testing.assert_allclose(plot["data"][1]["y"], efforts[:, 1], rtol=1e-6)
    marked = {shape.get("name"): shape["x0"] for shape in plot["layout"]["shapes"]}
    assert marked["approach"] == pytest.approx(0.05, abs=0.003)
    assert len(report.figures["Replay"]["bodies"]) == 4
    assert not [tag for tag, attributes in report.tags if {"src", "href"} & set(attributes)]


def test_results_and_a_comparison_of_runs(tmp_path):
    times = np.arange(100_000) / 1000
    with LogWriter(tmp_path / "log.mcap") as log:
        for name, height in (("with", 0.002), ("without", 0.005)):
            log.start_run(name=name)
            log.trace("error", times, height * (np.arange(len(times)) == 54_321))
            log.figure(Plot("Error", [Curve("error")]))
        curves = [Curve("error", run="with"), Curve("error")]
        log.figure(Plot("Both", curves, "mm", 1000))
        log.figure(Plot("Mistyped", [Curve("eror")]))
        metrics = {
            "path_error": {"value": 0.002, "unit": "m", "published": 0.07, "limit": 0.01},
            "force_error": {"value": None, "unit": "N", "published": None, "limit": 1.5},
        }
        further = {"sensed": {"value": 2.5, "unit": "N", "published": 3.75}}
        log.results({"passed": False, "metrics": metrics, "further_metrics": further})
    report = report_of(tmp_path)
    assert [line["y"].max() for line in report.figures["Both"]["data"]] == [2, 5]
    assert {"Error: with", "Error: without"} <= set(report.figures)
    assert "path_error2 mm70 mm10 mmwithin" in report.text and "1.5 Nmissed" in report.text
    assert "not within limits" in report.text and "did you mean 'error'" in report.text
    assert "sensed2.5 N3.75 N" in report.text


def test_users_text_stays_text(tmp_path):
    with LogWriter(tmp_path / "log.mcap", HOSTILE, HOSTILE) as log:
        record_run(log, 5, HOSTILE)
        log.trace(HOSTILE, [0, 1], [0, 1], unit=HOSTILE)
        log.event(0.5, HOSTILE)
        log.figure(Plot(HOSTILE, [Curve(HOSTILE)], HOSTILE, caption=HOSTILE, x_label=HOSTILE))
        log.figure(SurfaceMap("map" + HOSTILE, HOSTILE))
        metric = {"value": 1, "unit": HOSTILE, "description": HOSTILE, "limit": HOSTILE}
        texts = {"seed": HOSTILE, "source": HOSTILE, "notes": [HOSTILE], "failures": [HOSTILE]}
        log.results({"metrics": {HOSTILE: metric}, **texts})
        log.start_run()
    items = [HOSTILE, Heading(HOSTILE), Code(HOSTILE), Table([HOSTILE], [[HOSTILE]])]
    write_page(
        tmp_path / "page.html", HOSTILE, [*items, Plot(HOSTILE, [Curve("", HOSTILE, x=[0], y=[0])])]
    )
    for report in (report_of(tmp_path), Report(tmp_path / "page.html")):
        assert "img" not in dict(report.tags) and HOSTILE in report.text
        # Plotly would read tags in its labels.
        assert "<" not in json.dumps(report.figures[HOSTILE], default=len)


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)])
def test_the_map_shows_where_and_how_hard(axes, tmp_path):
    """A stroke of 0.4 m on a table or a wall, at 5 N and then at 15 N, and a move in the air."""
    along = np.linspace(0, 0.6, 6000)
    points, sheet = np.zeros((len(along), 3)), np.zeros((4, 3))
    points[:, axes[0]] = along
    sheet[:, axes[:2]] = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    with LogWriter(tmp_path / "log.mcap") as log:
        log.start_run()
        log.scene([Shape("mesh", vertices=sheet, faces=[[0, 1, 2], [0, 2, 3]])])
        log.trace("true.contact_point", 10 * along, points)
        log.trace("true.force", 10 * along, np.select([along < 0.2, along < 0.4], [5.0, 15.0]))
        log.figure(figure := SurfaceMap("Map", radius=0.03, target=10))
    found = measure_coverage(Log(tmp_path).runs[0], figure)

    def at(grid, x):
        return grid[tuple(((np.array([x, 0]) - found.corner) / found.cell).astype(int))]

    assert found.axes == axes
    assert [at(found.mean, x) for x in (0.1, 0.2, 0.3)] == pytest.approx([5, 10, 15], abs=0.5)
    assert at(found.first_time, 0.3) == pytest.approx(2.7, abs=0.05)
    area = np.isfinite(found.mean).sum() * found.cell**2
    assert area == pytest.approx(0.4 * 0.06 + np.pi * 0.03**2, rel=0.07)
    assert "from 5 to 15 N" in report_of(tmp_path).text


def test_links_are_drawn_where_the_model_has_them():
    urdf = URDF.replace('xyz="0.3 0 0.1"', 'xyz="0.3 0 0.1" rpy="0.3 -0.7 1.1"')
    urdf = urdf.replace('name="joint2" type="revolute"', 'name="joint2" type="prismatic"')
    robot, q = opspace.Robot(urdf), np.random.default_rng(0).uniform(-2, 2, (5, 3))
    drawn = Tree(urdf).poses(dict(zip(robot.joints, q.T, strict=True)), len(q))["link3"]
    for pose, joints in zip(drawn, q, strict=True):
        position, quaternion = robot.pose(joints, "link3")
        np.testing.assert_allclose(pose[:3], position, atol=1e-12)
        assert Rotation.from_quat(pose[3:]).approx_equal(Rotation.from_quat(quaternion))


@pytest.mark.parametrize(
    ("kind", "size", "volume"),
    [
        ("box", (1, 2, 3), 6),
        ("sphere", (1,), 4 / 3 * np.pi),
        ("ellipsoid", (1, 2, 3), 8 * np.pi),
        ("cylinder", (1, 2), 2 * np.pi),
        ("capsule", (1, 2), 10 / 3 * np.pi),
    ],
)
def test_shapes_are_closed_and_face_outward(kind, size, volume):
    vertices, faces = triangles(Shape(kind, size, (1, 2, 3), (0.1, 0.2, 0.3, 0.9)))
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(volume, rel=0.02)


def test_the_command_keeps_earlier_reports_and_says_when_a_log_is_cut(tmp_path, capsys):
    with LogWriter(tmp_path / "log.mcap") as log:
        record_run(log, 300)
    (tmp_path / "log.mcap").write_bytes((tmp_path / "log.mcap").read_bytes()[:-20_000])
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(tmp_path / "log.mcap")])
    assert "cut short" in capsys.readouterr().out
    assert "cut short" in Report(tmp_path / "report-2.html").text
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_draws_the_page(tmp_path):
    write_report(Path(__file__).parent / "data" / "format-1.mcap", tmp_path / "report.html")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--enable-logging=stderr",
        "--virtual-time-budget=5000",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    address = (tmp_path / "report.html").as_uri() + "#t=0.06"
    arguments = ["chromium", *flags, f"--user-data-dir={tmp_path / 'profile'}", address]
    browser = subprocess.run(arguments, capture_output=True, text=True, timeout=600)
    assert "Uncaught" not in browser.stderr
    (tmp_path / "drawn.html").write_text(browser.stdout, encoding="utf-8")
    page = Report(tmp_path / "drawn.html")
    assert sum("js-plotly-plot" in (found.get("class") or "") for _, found in page.tags) == 2
    assert "0.06 s · press · approach" in page.text or "no WebGL 2" in page.text

"""`opspace identify` on CSV files, however they were saved."""

import tracemalloc

import numpy as np
import pytest
import yaml
from opspace.cli import main
from opspace.identify.spelling import decimal_mark, parse_number
from opspace.identify.table import read_table
from scipy.spatial.transform import Rotation

TIME = np.arange(0, 12.6, 0.05)
SPEED = 2.5 * np.sin(TIME) ** 3
FRICTION = 5 * np.sign(SPEED) / (1 + (SPEED / 0.1) ** 2) + 2 * np.tanh(SPEED) + SPEED
TRUTH = {"kinetic": 2, "static": 5, "viscous": 1, "stribeck_speed": 0.1}


def table(header, *columns):
    rows = [",".join(f"{value:.6f}" for value in row) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows]) + "\n"


CLEAN = table("time,velocity,friction", TIME, SPEED, FRICTION)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def identify(tmp_path, capsys):
    def run(content, *options, command="friction", code=0):
        path = tmp_path / "données 1.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(SystemExit) as stop:
            main(["identify", command, str(path), *map(str, options)])
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed.err if code else printed.out

    return run


def with_header(header):
    return CLEAN.replace("time,velocity,friction", header)


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": GERMAN.replace(";", "\t").encode("utf-16"),
    "title": "Friction, velocity and load of joint 3;;\n;;\n" + GERMAN,
    "separator line": "sep=;\n" + GERMAN,
    "letter case": with_header(" TIME , Speed ,Friction Torque"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "units": with_header("time (s),velocity [rad/s],friction (N·m)").encode("cp1252"),
    "row of units": with_header("time,velocity,friction\ns,rad/s,Nm"),
    "other units": table(
        "t_ms,speed_deg_s,torque [mNm]", TIME * 1e3, np.degrees(SPEED), FRICTION * 1e3
    ),
    "minus signs": CLEAN.replace("-", "−"),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "two files in one": CLEAN + CLEAN,
    "a gap": CLEAN + "12.7,#N/A,\n",
    "magnitudes": table("velocity,friction", SPEED, abs(FRICTION)),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_gives_the_clean_fit(identify, name):
    assert yaml.safe_load(identify(SAVED[name]))["friction"] == pytest.approx(TRUTH, rel=1e-3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("time,velocity,friction\n", "no data below"),
        (CLEAN.partition("\n")[2], "no header row"),
        (b"PK\x03\x04\x00\x00", "save the sheet as CSV"),
        (with_header("time,velocity,fricton"), "no column for 'friction'"),
        (with_header("speed,velocity,friction"), "mean the same"),
        (with_header("time,velocity (counts/s),friction"), "no known unit of velocity"),
        (CLEAN.replace(".", ","), "line 2: 6 cells under 3 headings"),
        (CLEAN + "13,0.5,high\n", "line 254, column 'friction': 'high' is not a number"),
        ('velocity,friction\n"1,234","2,500"\n', "decimals or for thousands"),
    ],
    ids=range(10),
)
def test_a_bad_file_gets_its_cause(identify, content, cause):
    assert cause in identify(content, code=2)


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.234,5", "1.234", "-0,5"], ";", [1234.5, 1234, -0.5]),
        (["1,234.5", "1,234", "(2)"], ",", [1234.5, 1234, -2]),
        (["1\u202f234,5", "1,234", "1,5E-03"], ";", [1234.5, 1.234, 0.0015]),
        (["1.234", "12"], ",", [1.234, 12]),
    ],
)
def test_the_whole_file_decides_what_a_mark_means(cells, delimiter, values):
    assert [parse_number(cell, decimal_mark(cells, delimiter)) for cell in cells] == values


def test_joints_side_by_side_or_one_below_the_other(identify):
    wide = table(
        "A1 speed,A1 friction,vel_elbow,friction_elbow", SPEED, FRICTION, SPEED, 2 * FRICTION
    )
    first, second = (table("", SPEED, share * FRICTION).rstrip() for share in (1, 2))
    long = "joint,speed,friction" + first.replace("\n", "\nA1,") + second.replace("\n", "\nelbow,")
    for content in (wide, long):
        text = identify(content)
        assert "in the order A1, elbow" in text
        assert yaml.safe_load(text)["friction"]["static"] == pytest.approx([5, 10], rel=1e-3)
    assert "did you mean 'elbow'" in identify(wide, "--joint", "elbo", code=2)


def test_an_undetermined_parameter_is_named_and_the_page_escapes_names(identify, tmp_path):
    page = tmp_path / "fit.html"
    content = table("speed,friction,load", SPEED, np.sign(SPEED) * (3 + abs(SPEED)), 0 * SPEED + 50)
    options = ("--model", "motor-load", "--joint", "<b>4", "--plot", page)
    text = identify(content, *options)
    assert "load is UNDETERMINED" in text
    assert yaml.safe_load(text)["joint_friction"]["models"]["<b>4"]["coulomb"] == pytest.approx(3)
    assert "<h2>&lt;b&gt;4</h2>" in page.read_text()
    assert "never overwritten" in identify(content, *options, code=2)


def test_friction_is_not_explained_by_the_effort_that_overcomes_it(identify):
    content = table("speed,torque", SPEED, np.sign(SPEED) * (3 + abs(SPEED)))
    model = yaml.safe_load(identify(content, "--model", "motor-load"))["joint_friction"]["models"]
    assert (model["joint"]["coulomb"], model["joint"]["load"]) == (pytest.approx(3), 0)


def test_payload_from_a_table(identify):
    turns = Rotation.random(4, 1)
    force = turns.inv().apply([0, 0, -2 * 9.81])
    wrench = np.hstack([force + 8, np.cross([0.01, 0.02, 0.1], force) - 0.5])
    header = "qx,qy,qz,qw,Fx (N),Fy (N),Fz (N),torque.x,torque.y,torque.z"
    found = yaml.safe_load(
        identify(table(header, *turns.as_quat().T, *wrench.T), command="payload")
    )
    assert found["force_sensor"] == {
        "tool_mass": 2,
        "tool_center": [0.01, 0.02, 0.1],
        "bias": [8, 8, 8, -0.5, -0.5, -0.5],
    }


def test_environment_from_a_table(identify):
    depth = np.maximum(TIME - 2, 0) * 0.01
    content = table("time,position (mm),force (N)", TIME, 300 - depth, 150 * depth)
    text = identify(content, command="environment")
    assert yaml.safe_load(text) == {
        "stiffness": pytest.approx(1.5e5),
        "damping": None,
        "mass": None,
    }
    assert "UNDETERMINED" in text


def test_a_long_table_takes_a_few_times_its_size_and_keeps_its_rows(tmp_path):
    count, path = 50_000, tmp_path / "long.csv"
    path.write_text("a,b,other\n" + "".join(f"{n % 97},{n % 89},xy\n" for n in range(count)))
    tracemalloc.start()
    whole = read_table(path, lambda name: name in ("a", "b"), "a and b")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2 * path.stat().st_size
    rows = np.arange(count)
    wanted = (rows > 25_000) & (rows % 3 == 0)
    part = whole.only(wanted)
    np.testing.assert_array_equal(part.numbers(1, "number"), rows[wanted] % 89)
    np.testing.assert_array_equal(part.lines, rows[wanted] + 2)


def test_a_spreadsheets_error_in_the_first_column_is_no_comment(identify):
    spoilt = CLEAN.replace("\n0.050000,", "\n#DIV/0!,")
    assert "line 3, column 'time': '#DIV/0!' is not a number" in identify(spoilt, code=2)

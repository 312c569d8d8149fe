"""`opspace envelope`: one seed of it, its rules, and its command."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from opspace.cli import main
from opspace.log import Log
from opspace.packages import share_directory
from opspace_sim.envelope import (
    TWINS,
    print_envelope,
    run_envelope,
    run_trial,
    subjects,
    twin_subject,
)

from opspace import FileError

SURFACES = ("soft", "firm", "hard")
SAMPLE = Path(__file__).parent / "data/envelope-format-1.json"
QUICK = "--twin", "ur-cb3", "--trial", "soft", "--seeds", "2", "--jobs", "1"


def command(*arguments):
    with pytest.raises(SystemExit) as end:
        main([str(each) for each in arguments])
    return end.value.code


@pytest.mark.parametrize("twin", TWINS)
def test_one_seed(twin, capsys):
    document = run_envelope([twin], seeds=[0])
    print_envelope(document)
    table = capsys.readouterr().out
    entries = {entry["trial"]: entry for entry in document["trials"]}
    only = {"franka": ["circle", "shove", "no-sensor"], "ur-effort": ["circle", "shove"]}
    assert set(entries) == {"step", *SURFACES, *only.get(twin, [])}
    for trial, entry in entries.items():
        assert f"\n{trial} " in table
        for metric in entry["metrics"].values():
            assert metric["value"] is not None or entry["faults"] or entry["failures"], table
            if trial in (*SURFACES, "no-sensor"):
                assert metric["baseline"] <= metric["limit"], table
    assert [trial for trial in entries if not entries[trial]["passed"]] == [], table


def test_metrics_are_those_of_the_true_force():
    result, trace = run_trial("ur-cb3", "firm", 1, baseline=True)
    force, time = -trace["contact"][:, 2], trace.time
    values = {name: metric["value"] for name, metric in result["metrics"].items()}
    assert values == pytest.approx(
        {
            "peak_force": force[time < 6.5].max(),
            "force_error": np.abs(force - 10)[(time > 4.5) & (time < 6.5)].max(),
            "sliding_error": np.abs(force - 10)[time > 7].max(),
        },
        abs=0.05,
    )
    tool = trace["tool0"][:, :3]
    assert tool[0, 2] - tool[np.argmax(force > 0), 2] == pytest.approx(0.003, abs=2e-5)
    slid = tool[-1] - tool[time < 7.5][-1]
    assert np.linalg.norm(slid) == pytest.approx(0.1, rel=0.02)
    assert np.degrees(slid[2] / np.linalg.norm(slid)) == pytest.approx(0.5, abs=0.03)


def test_a_fault_misses_every_limit_of_its_trial_and_is_named():
    changes = {"tool.approach_distance": 0.001}
    (entry,) = run_envelope(["ur-cb3"], ["soft"], [0], changes, baselines=False)["trials"]
    assert "no_contact" in entry["faults"][0]["message"]
    assert entry["metrics"]["peak_force"]["value"] < 20
    assert not any(metric["passed"] for metric in entry["metrics"].values())


def test_a_tool_that_does_not_slide_fails():
    result, _ = run_trial("ur-cb3", "soft", 0, {"limits.velocity": 0.01})
    assert not result["passed"]
    assert result["fault"] or any("slide ended" in each for each in result["failures"])


@pytest.mark.parametrize(
    ("changes", "faults", "passes"),
    [
        ({"tool.approach_distance": 0.001}, True, True),  # It gives up before the surface.
        ({"tool.approach_speed": 1e-5}, False, False),  # It never presses, and says nothing.
    ],
)
def test_the_basic_configuration_may_fault_but_not_fail_silently(changes, faults, passes):
    subject = twin_subject("ur-cb3", basic=True)
    assert not subject.robot.joint_property("motor_inertia").any()
    (entry,) = run_envelope([subject], ["soft"], [0], changes, baselines=False)["trials"]
    assert (bool(entry["faults"]), entry["passed"]) == (faults, passes)


def test_a_fault_that_goes_on_pressing_fails_the_basic_rule():
    # With its drive's gravity counted the wrong way, the arm falls on the surface and stays.
    subject = twin_subject("franka", basic=True)
    subject = replace(subject, twin=replace(subject.twin, adds_gravity=False))
    changes = {"force_sensor.max_force": 5, "limits.effort": 0.5}
    result, _ = run_trial(subject, "firm", 0, changes)
    assert result["fault"] and result["metrics"]["force_after_fault"]["value"] > 1
    assert not result["passed"]


def test_the_preset_changes_what_the_controller_is_told_and_not_the_twin():
    told, guessed = twin_subject("ur-effort"), twin_subject("ur-effort", "none")
    assert told.robot.joint_property("static_friction")[0] == 12
    assert guessed.robot.joint_property("static_friction")[0] == pytest.approx(6.6)
    assert told.twin == guessed.twin and guessed.config["hardware_adds_gravity"]


def shape(value):
    if isinstance(value, dict):
        return {key: shape(each) for key, each in value.items()}
    return [shape(each) for each in value[:1]] if isinstance(value, list) else None


def test_the_command_writes_format_1_and_a_log(tmp_path, capsys):
    code = command("envelope", *QUICK, "--log", "--out", tmp_path)
    document, stored = (json.loads(p.read_text()) for p in (tmp_path / "envelope.json", SAMPLE))
    assert code == (0 if document["passed"] else 1)
    assert document["format"] == 1 and shape(document) == shape(stored)
    metric = document["trials"][0]["metrics"]["sliding_error"]
    assert metric["value"] == max(metric["values"]) > min(metric["values"])
    assert f"{metric['value']:.2f}" in capsys.readouterr().out
    assert Log(tmp_path / "ur-cb3-soft").runs[0].read("true.force")[1].max() > 9
    print_envelope(stored)
    assert "limits met" in capsys.readouterr().out


def test_commissioning_first_tells_the_controller_each_seeds_figures(capsys):
    plain, measured = (
        run_envelope(["ur-effort"], ["circle"], [3], baselines=False, commission=first)
        for first in (False, True)
    )
    errors = [each["trials"][0]["metrics"]["error"]["value"] for each in (plain, measured)]
    assert measured["passed"] and errors[1] < 0.95 * errors[0]
    print_envelope(measured)
    assert "commissioned" in capsys.readouterr().out


def test_a_miss_exits_with_1(tmp_path, capsys):
    options = "--no-baselines", "--set", "tool.approach_speed=1e-5", "--out", tmp_path
    assert command("envelope", *QUICK, *options) == 1
    assert "10.0 X" in capsys.readouterr().out


def test_the_robot_that_init_wrote_gets_a_twin(tmp_path):
    urdf = share_directory("example-robot-data") / "robots/z1_description/urdf/z1.urdf"
    assert command("init", urdf, "--frame", "link06", "--out", tmp_path / "z1") in (0, 1)
    options = "--trial", "firm", "--seeds", 1, "--jobs", 1, "--out", tmp_path / "out"
    assert command("envelope", tmp_path / "z1", *options) in (0, 1)
    (entry,) = json.loads((tmp_path / "out/envelope.json").read_text())["trials"]
    assert entry["twin"] == "z1" and entry["metrics"]["peak_force"]["value"] > 5
    assert entry["metrics"]["force_error"]["baseline"] < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--twin", "frank"], "Did you mean 'franka'"),
        (["--twin", "xarm", "--trial", "steel"], "unknown trial"),
        (["--twin", "xarm", "--trial", "shove"], "applies"),
        (["--twin", "xarm", "--set", "tool.bandwith=3"], "tool.bandwidth"),
        (["--twin", "xarm", "--set", "plant.friction=-1"], "plant.friction"),
        (["--twin", "xarm", "--set", "rate=100"], "twin's own"),
        (["--twin", "xarm", "--preset", "ur10"], "6 joints"),
        (["--twin", "xarm", "--basic", "--commission"], "without any measured figure"),
        (["nowhere"], "no example.py"),
        ([".", "--twin", "xarm"], "DIR has its own robot"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert command("envelope", *options) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert command("envelope", *QUICK, "--cluster", "unused", "--out", tmp_path) == 2
    assert "opspace[cluster]" in capsys.readouterr().err

    def missing(package):
        raise FileError(package)

    monkeypatch.setattr(subjects, "share_directory", missing)
    with pytest.raises(Exception, match=r"opspace\[twins\]"):
        twin_subject.__wrapped__("xarm")


def test_a_dask_cluster_gives_the_same_results(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    ) as cluster:
        address = cluster.scheduler_address
        there = run_envelope(["ur-cb3"], ["soft"], [0, 1], baselines=False, cluster=address)
        out = tmp_path / "run"
        assert command("run", "free-motion", "--trials", 2, "--cluster", address, "--out", out) == 0
        assert cluster.scheduler.n_tasks == 3
    here = run_envelope(["ur-cb3"], ["soft"], [0, 1], baselines=False)
    assert there["trials"][0]["metrics"] == here["trials"][0]["metrics"]
    assert json.loads((out / "seed-1/metrics.json").read_text())["passed"]

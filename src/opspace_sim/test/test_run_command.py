"""`opspace list` and `opspace run`, on an experiment that takes a moment."""

import json

import numpy as np
import pytest
from opspace.cli import main
from opspace.log import Log
from opspace.packages import share_directory
from opspace.sequence import Abort, wait
from opspace_sim.metrics import counted, low_pass
from opspace_sim.observers import scene_shapes
from opspace_sim.results import record

import opspace
from opspace_sim import Experiment, Metric, Part, Run, Watch, experiment, live, run_experiment

START = [0, -0.8, 3.0, 0, 0.9, 0]


def runs(trial):
    share = share_directory("puma560_description")
    robot = opspace.Robot.from_urdf(share / "urdf/puma560.urdf.xacro")

    def sequence(link):
        yield from wait(link, trial.settings["duration"], "hold")
        if trial.settings["abort"]:
            raise Abort("gave_up", "it gave up")

    return [Run(robot, share / "config/puma560.yaml", START, sequence, 0.1, [Watch("pad")])]


def judge(trial, traces):
    return {"drift": np.ptp(traces["run"]["pad"][:, 2]) + trial.settings["offset"]}


HOLD = Experiment(
    "test-hold",
    "Holds [still].",
    "nobody",
    [Metric("drift", "m", None, 0.01, 0.001)],
    runs,
    judge,
    {"duration": 0.2, "offset": 0.0, "abort": False},
)


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    experiment.experiments()
    monkeypatch.setitem(experiment._REGISTERED, HOLD.name, HOLD)
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    with pytest.raises(SystemExit) as end:
        main(list(arguments))
    return end.value.code


def test_list(capsys):
    assert command("list") == 0
    listed = capsys.readouterr().out
    assert "mobile-polishing" in listed
    assert "Holds [still]." in listed
    assert command("list", "--scales") == 0
    assert "plant.vibration" in capsys.readouterr().out


def test_run_writes_three_files_and_never_overwrites_them(tmp_path, capsys):
    out = tmp_path / "résultats du jour"
    assert command("run", "test-hold", "--out", str(out), "--set", "tool.bandwidth=2e1") == 0
    assert str(out / "report.html") in capsys.readouterr().out
    first = {path.name: path.read_bytes() for path in out.iterdir()}
    assert set(first) == {"log.mcap", "metrics.json", "report.html"}
    result = json.loads(first["metrics.json"])
    assert (result["format"], result["experiment"], result["seed"]) == (1, "test-hold", 0)
    assert result["passed"] is True
    assert set(result["metrics"]["drift"]) >= {"value", "unit", "published", "limit"}
    assert Log(out / "log.mcap").runs[0].config["tool.bandwidth"] == 20
    assert result == run_experiment(HOLD, 0, {"tool.bandwidth": 20.0})[0]

    assert command("run", "test-hold", "--out", str(out), "--seed", "5") == 0
    assert first == {name: (out / name).read_bytes() for name in first}
    assert json.loads((out / "run-2/metrics.json").read_text())["seed"] == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("experiment.offset=1", "over its limit"),
        ("experiment.abort=true", "it gave up"),
    ],
)
def test_a_miss_exits_with_1(change, message, tmp_path, capsys):
    assert command("run", "test-hold", "--set", change) == 1
    assert message in capsys.readouterr().out
    assert (
        json.loads((tmp_path / "results/test-hold-1/metrics.json").read_text())["passed"] is False
    )


def test_a_sequence_that_never_ends_times_out():
    result = run_experiment(HOLD, 0, {"experiment.duration": 1e6})[0]
    assert "still in hold" in result["failures"][0]


def test_all_and_trials(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(experiment, "_REGISTERED", {HOLD.name: HOLD})
    assert command("run", "all", "--seed", "2", "--trials", "3", "--jobs", "1") == 0
    assert "1 of 1 passed" in capsys.readouterr().out
    folder = tmp_path / "results/all-1/test-hold"
    trials = json.loads((folder / "trials.json").read_text())["trials"]
    assert [trial["seed"] for trial in trials] == [2, 3, 4]
    assert len({trial["metrics"]["drift"]["value"] for trial in trials}) == 3
    assert json.loads((folder / "seed-4/metrics.json").read_text()) == trials[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mobile-polish"], "mobile-polishing"),
        (["test-hold", "--set", "plant.fricton=2"], "'friction'"),
        (["test-hold", "--set", "plant.friction=lots"], "plant.friction"),
        (["test-hold", "--set", "tool.bandwith=2"], "tool.bandwidth"),
        (["test-hold", "--set", "tool.bandwidth=-2"], "tool.bandwidth"),
        (["test-hold", "--set", "experiment.duration=.nan"], "experiment.duration"),
        (["test-hold", "--set", "friction"], "KEY=VALUE"),
        (["test-hold", "--set", "a=[1"], "cannot read"),
        (["test-hold", "--trials", "0"], "trials"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert command("run", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_only_the_stated_stretches_are_left_out_of_a_metric():
    time = np.arange(5000) / 1000
    rows = counted(time, np.where(time >= 0.5, 10.0, 0.0), steps=[3.0])
    assert time[1:][np.diff(rows)] == pytest.approx([1.5, 3.0, 3.5])
    assert not counted(time, 0 * time).any()


@pytest.mark.parametrize(("frequency", "gain"), [(1, 1.0), (10, 0.707), (60, 0.027)])
def test_the_force_filter_is_a_10_hz_low_pass(frequency, gain):
    wave = np.sin(2 * np.pi * frequency * np.arange(3000) / 1000)
    assert low_pass(wave, 0.001)[2000:].max() == pytest.approx(gain, abs=0.002)


class Crate(Part):
    """A loose body that falls onto the floor."""

    def build(self, world):
        world.add_body("crate", (1.0, 0, 0.06)).add_freejoint()
        world.add_shape("crate", "box", (0.2, 0.3, 0.1), body="crate", mass=2.0)
        world.add_shape("floor", "box", (3, 3, 0.1), (0, 0, -0.05), color=(0, 0, 0, 0))
        world.touch("crate", "floor", 1e5, 200.0)


def test_the_log_and_the_live_view_follow_a_loose_body(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "_BROWSER_TIMEOUT", 0.0)
    trial, said = HOLD.trial(0, {"experiment.duration": 0.7, "plant.waviness": 0}), []
    run = runs(trial)[0]
    run.parts = [*run.parts, Crate()]
    with live.Live(said.append) as view:
        record(HOLD, trial, [run], tmp_path, [view])
    assert "http://127.0.0.1" in said[0]
    logged = Log(tmp_path / "log.mcap").runs[0]
    times, poses = logged.read("true.crate")
    assert np.diff(times) == pytest.approx(0.02)
    assert poses[[0, -1], 2] == pytest.approx([0.06, 0.05 - 2 * 9.81 / 4e5], abs=2e-6)
    (shape,) = scene_shapes(run.plant(trial, run.controller(trial)))
    assert (shape.parent, shape.size) == ("true.crate", (0.2, 0.3, 0.1))

"""The count of the gains that an experiment sets by hand."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from opspace.cli import main
from opspace.packages import share_directory
from opspace_sim.gains import FACTS
from opspace_sim.results import record

import opspace
from opspace_sim import Experiment, Run, SimulationError, Trial, experiment

CONFIG = {
    "rate": 500,
    "tasks": ["posture"],
    "posture": {"type": "posture", "bandwidth": 6, "limit_margin": 0.1},  # The latter is a default.
    "observer": {"velocity": "encoders"},
    "limits": {"effort": [20, 40, 20, 5, 5, 5]},
}


def done(link):
    yield from ()


@pytest.fixture(scope="module")
def run():
    urdf = share_directory("puma560_description") / "urdf" / "puma560.urdf.xacro"
    return Run(opspace.Robot.from_urdf(urdf), CONFIG, [0, -0.5, 2.5, 0, 0.5, 0], done, 0.1)


@pytest.fixture
def known(run, monkeypatch):
    def broken(trial):
        raise SimulationError("no such robot")

    sound = Experiment("sound", "Holds.", "", [], lambda trial: [run], lambda *_: {})
    found = {"sound": sound, "broken": replace(sound, name="broken", runs=broken)}
    monkeypatch.setattr(experiment, "_REGISTERED", found)
    monkeypatch.setattr(experiment, "experiments", lambda: found)
    return found


def test_numbers_that_differ_from_their_defaults_count_once(known, run):
    assert known["sound"].hand_set_gains() == ["limits.effort", "posture.bandwidth"]
    other = replace(run, parameters={"friction.gain": 0, "posture.bandwidth": 5})
    assert len(replace(known["sound"], runs=lambda trial: [run, other]).hand_set_gains()) == 3
    trial = Trial(parameters={"posture.bandwidth": 8})  # The default again
    run.controller(trial)
    assert trial.gains == {"limits.effort"}


def test_the_list_shows_the_count_and_outlasts_a_broken_experiment(known, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["list"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[-2:] == [["broken", "?", "Holds."], ["sound", "2", "Holds."]]


def test_the_report_of_a_listed_experiment_names_them(known, run, tmp_path):
    note = "Gains set by hand: 2 (limits.effort, posture.bandwidth)."
    record(known["sound"], Trial(), [run], tmp_path)
    assert note in (tmp_path / "report.html").read_text("utf-8")
    assert note in json.loads((tmp_path / "metrics.json").read_text())["notes"]
    (tmp_path / "other").mkdir()
    unlisted = replace(known["sound"], name="other")
    assert not record(unlisted, Trial(), [run], tmp_path / "other")["notes"]


def test_the_manual_names_the_keys_that_do_not_count():
    page = (Path(__file__).parents[3] / "docs/command-line.md").read_text("utf-8")
    sentence = page.partition("These are the keys named")[2].partition(".")[0]
    assert set(re.findall(r"`(\w+)`", sentence)) == FACTS

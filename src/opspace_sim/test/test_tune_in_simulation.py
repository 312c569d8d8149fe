"""What `opspace tune` prints, tried on the simulated heavy-lift manipulator."""

import re

import numpy as np
import pytest
import yaml
from insertion_app.robots.heavylift import LEVEL, config, heavylift_run
from opspace.cli import main
from opspace.packages import share_directory

import opspace
from opspace_sim import FlatSurface, Trial, advance

URDF = share_directory("heavylift_description") / "urdf" / "heavylift.urdf.xacro"
POSE = ",".join(map(str, LEVEL))
STEEL, DAMPING = 2.7e6, 5000
GRIPPER = ("--gripper-stiffness", 5.5e5, "--gripper-damping", 5000)


def tune(capsys, *arguments, code=0):
    with pytest.raises(SystemExit) as stop:
        main(["tune", *map(str, arguments)])
    printed = capsys.readouterr()
    assert stop.value.code == code, printed.err
    return printed.err if code == 2 else printed.out


def closed_loop(changes, scene=()):
    run = heavylift_run(None, 0, scene=scene, parameters=changes)
    controller = run.controller(Trial())
    plant = run.plant(Trial(), controller)
    controller.reset(plant.q, plant.v)
    return plant, controller


def press(gain, seconds=4):
    """The true force in the last second of a 100 N push upward, and any fault."""
    position = opspace.Robot.from_urdf(URDF).pose(LEVEL, "lug_centre")[0]
    wing = FlatSurface("lug_centre", position, (0, 0, -1), STEEL, DAMPING)
    plant, controller = closed_loop({"tool.admittance": [0, gain, 0, 0, 0, 0]}, [wing])
    advance(plant, controller, 500)
    controller.tare()
    tool = controller.task("tool")
    tool.send("mode", [1])
    for step in range(100 * seconds):
        tool.send("handle_wrench", [0, min(step, 100), 0, 0, 0, 0])
        advance(plant, controller, 10)
    return abs(plant.trace["contact"][-1000:, 2]), controller.fault


def test_the_tuned_admittance_settles_and_one_well_past_the_bound_does_not(capsys):
    surface = ("--stiffness", STEEL, "--damping", DAMPING)
    command = ("admittance", URDF, config(), "--pose", POSE, "--axis", "y", *surface, *GRIPPER)
    text = tune(capsys, *command, "--resonance", 9)
    gain = yaml.safe_load(text)["tool"]["admittance"][1]
    bound = float(re.search(r"largest stable gain is (\S+);", text)[1])
    for stable in (gain, 0.9 * bound):
        force, fault = press(stable)
        assert fault is None
        assert abs(force - 500).max() < 25

    force, fault = press(10 * bound)
    assert fault is not None or np.ptp(force) > 250
    assert "UNSTABLE" in tune(capsys, *command, "--gain", 10 * bound, code=1)


def test_tuned_joint_gains_load_and_hold_the_arm(capsys):
    keys = yaml.safe_load(tune(capsys, "joints", URDF, "--resonance", 9, "--pose", POSE))["tool"]
    plant, controller = closed_loop({f"tool.{key}": gains for key, gains in keys.items()})
    advance(plant, controller, 1000)
    assert controller.fault is None
    assert plant.true_q == pytest.approx(LEVEL, abs=0.01)


def test_table_15_from_the_command_line(capsys):
    arm = ("--robot-mass", 697.1, "--kp", 1.12e5, "--kd", 18400, "--natural-damping", 36800)
    rest = ("--payload-mass", 156, "--stiffness", STEEL, "--damping", DAMPING, *GRIPPER)
    text = tune(capsys, "admittance", *arm, *rest, "--bandwidth", 1)
    assert yaml.safe_load(text)["admittance"] == pytest.approx(7.2e-5, rel=0.02)
    assert "--robot-mass" in tune(capsys, "admittance", *rest, code=2)
    assert "6 numbers" in tune(capsys, "joints", URDF, "--bandwidth", 1, "--pose", "0,1", code=2)

"""Commissioning, against the true figures of twins."""

import os
import signal
from dataclasses import dataclass, replace
from xml.etree import ElementTree

import numpy as np
import pytest
from opspace.cli import main
from opspace.commission import plan_motions, sequence
from opspace.config import load_config
from opspace.packages import share_directory
from opspace_sim.envelope import folder_subject, twin_subject
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.twin_plant import TwinPlant
from opspace_sim.world import Part

import opspace
from opspace_sim import commission as simulated

MASS, CENTER = 1.2, (0.02, -0.01, 0.06)
WRIST = ["wrist_1_joint", "wrist_2_joint"]


@dataclass
class Tool(Part):
    """A weight that the controller's description lacks."""

    frame: str

    def edit(self, urdf, world):
        inertia = '<inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/>'
        origin = f'<origin xyz="{" ".join(map(str, CENTER))}"/>'
        inertial = f'<inertial>{origin}<mass value="{MASS}"/>{inertia}</inertial>'
        links = f'<parent link="{self.frame}"/><child link="weight"/>'
        for text in (
            f'<link name="weight">{inertial}</link>',
            f'<joint name="clamp" type="fixed">{links}</joint>',
        ):
            urdf.append(ElementTree.fromstring(text))


def prepare(name, seed, joints=None, changes=None, tool=False, sign=1.0, twin=None):
    subject = twin_subject(name)
    controller = opspace.Controller(subject.robot, subject.config | (changes or {}))
    parts = [TwinForceSensor(subject.frame, sign=sign), *[Tool(subject.frame)] * tool]
    twin = replace(subject.twin, **twin or {})
    plant = TwinPlant(subject.robot, subject.start, twin, parts, seed=seed)
    return plan_motions(controller, subject.start, joints=joints), plant


def true_lag(plant):
    """The plant delays by whole steps. A command is held for a tick, which adds half of one.

    An effort moves a joint within its own step, which takes half a step off.
    """
    step = plant.timestep
    hold = plant.period - step * (plant.drive == "effort")
    return round(plant.draw.delay / step) * step + plant.draw.lag + hold / 2


def value(controller, key):
    return next(each.value for each in controller.parameters if each.name == key)


def command(*arguments):
    with pytest.raises(SystemExit) as end:
        main([str(each) for each in arguments])
    return end.value.code


@pytest.mark.parametrize(
    ("name", "seed", "moved"), [("ur-effort", 41, [1, 3, 4]), ("franka", 42, [1, 4, 5])]
)
def test_it_measures_a_geared_arm_and_a_tool_that_nobody_declared(name, seed, moved):
    robot = twin_subject(name).robot
    plan, plant = prepare(name, seed, [robot.joints[index] for index in moved], tool=True)
    outcome, found = simulated.commission(plan, plant)
    changes, draw = found.changes, plant.draw
    assert outcome.success and not found.problems
    assert "hardware_adds_gravity is rightly true" in " ".join(found.results)
    assert found.lag == pytest.approx(true_lag(plant), abs=5e-4)
    assert np.take(changes["friction.static"], moved) == pytest.approx(draw.friction[moved], 0.02)
    assert np.take(changes["friction.viscous"], moved) == pytest.approx(draw.viscous[moved], 0.15)
    # The links' masses are up to 5% off, which no sweep tells from the rotor; the rest is noise.
    errors = np.abs(changes["motor_inertia"] - draw.rotors) / np.diag(robot.inertia(plan.start))
    assert errors[moved].max() < 0.05 + 0.005
    still = np.delete(np.arange(len(robot.joints)), moved)
    assert np.array_equal(
        *(np.take(each["motor_inertia"], still) for each in (changes, plan.settings))
    )
    assert changes["force_sensor.tool_mass"] == pytest.approx(
        plant.model.body("weight").mass, abs=0.02
    )
    assert changes["force_sensor.tool_center"] == pytest.approx(CENTER, abs=0.004)
    assert value(plan.controller, "tool.bandwidth") == plan.settings["tool.bandwidth"]

    tuned = opspace.Controller(robot, plan.controller.config | changes)
    tuned.reset(plant.q, plant.v)
    left = []
    for _ in range(600):
        plant.step(tuned.update(plant.q, plant.v, plant.wrench).effort)
        left.append(tuned.signal("force_sensor.wrench"))
    assert np.abs(np.mean(left[300:], axis=0)).max() < 0.15  # Once the arm has settled


def test_heavier_rotors_lower_the_gains_against_a_shove():
    plan, plant = prepare("franka", 900, ["panda_joint5"])
    changes = simulated.commission(plan, plant)[1].changes
    assert plant.draw.rotors[4] > 1.8 * plan.settings["motor_inertia"][4]
    assert 1 <= changes["tool.stiffening"][1] < 0.8 * plan.settings["tool.stiffening"][1]


def test_requests_that_come_late_at_random_do_not_spoil_the_fit(monkeypatch):
    plan, plant = prepare("ur-effort", 47, ["elbow_joint"])
    random, send, waiting = np.random.default_rng(0), opspace.Task.send, []
    monkeypatch.setattr(opspace.Task, "send", lambda *request: waiting.append(request))

    def deliver(sequencer):
        while waiting and (len(waiting) > 4 or random.random() < 0.7):
            send(*waiting.pop(0))

    outcome, found = simulated.commission(plan, plant, deliver)
    assert outcome.success and found.lag == pytest.approx(true_lag(plant), abs=5e-4)
    assert found.changes["motor_inertia"][2] == pytest.approx(plant.draw.rotors[2], 0.05)


@pytest.mark.parametrize("name", ["ur-cb3", "ur-velocity"])
def test_a_servo_gives_its_lag_and_stays_within_the_travel_that_was_announced(name):
    plan, plant = prepare(name, 43, ["shoulder_pan_joint", *WRIST])
    places = []
    outcome, found = simulated.commission(
        plan, plant, lambda _: places.append(plant.pose("tool0")[0])
    )
    assert outcome.success and found.lag == pytest.approx(true_lag(plant), abs=5e-4)
    assert 0.09 < np.linalg.norm(places - places[0], axis=1).max() < 0.101
    assert plant.true_q == pytest.approx(plan.start, abs=2e-3)
    assert set(found.changes) - {"lag"} == {"force_sensor.tool_mass", "force_sensor.bias"}
    written = pytest.approx(found.lag, 1e-3) if "lag" in plan.settings else None
    assert found.changes.get("lag") == written
    said = " ".join(found.unmeasured)
    assert "Rotor inertia, friction and the gravity" in said and "The sign of force_sensor" in said


@pytest.mark.parametrize("name", ["franka", "ur-effort"])
@pytest.mark.parametrize("truth", [True, False])
def test_a_wrong_gravity_setting_is_corrected_before_any_sweep(name, truth):
    wrong = {"hardware_adds_gravity": not truth}
    plan, plant = prepare(name, 44, changes=wrong, twin={"adds_gravity": truth})
    outcome, found = simulated.commission(plan, plant)
    assert outcome.cause == "gravity" and plant.time < 2
    assert found.changes == {"hardware_adds_gravity": truth} and found.problems


def test_a_reversed_sensor_is_a_problem_and_gets_no_keys():
    outcome, found = simulated.commission(*prepare("ur-cb3", 45, WRIST, tool=True, sign=-1.0))
    assert outcome.success and "force_sensor is reversed" in found.problems[0]
    assert not [key for key in found.changes if key.startswith("force_sensor")]


def test_a_joint_that_rings_gives_no_figures(monkeypatch):
    monkeypatch.setattr(sequence, "BANDWIDTH", 15.0)
    plan, plant = prepare("franka", 2, ["panda_joint1"], changes={"observer.velocity_notch": 0})
    outcome, found = simulated.commission(plan, plant)
    assert outcome.cause == "shaking" or "panda_joint1: it rang" in " ".join(found.unmeasured)
    assert not {"lag", "motor_inertia", "friction.static"} & set(found.changes)


@pytest.mark.parametrize("cause", ["cancelled", "contact"])
def test_the_arm_stops_in_mid_stroke(cause):
    plan, plant = prepare("ur-effort", 46)
    at = []

    def watch(sequencer):
        if sequencer.status.stage == "stop":
            plant.external_wrench("tool0")[:] = 0
        if not at and plant.true_v[0] < -0.15:
            at.append(plant.true_q)
            if cause == "cancelled":
                sequencer.cancel()
            else:
                plant.external_wrench("tool0")[2] = 30.0

    outcome, found = simulated.commission(plan, plant, watch)
    assert outcome.cause == cause and not found.changes
    assert np.abs(plant.true_v).max() < 0.03 and abs(plant.true_q - at[0])[0] < 0.04
    assert value(plan.controller, "observer.bandwidth") == plan.settings["observer.bandwidth"]


def test_a_plan_keeps_clear_of_joint_limits_and_refuses_what_it_cannot_do():
    subject = twin_subject("franka")
    robot, start = subject.robot, subject.start.copy()
    start[4] = robot.upper[4] - 0.1
    controller = opspace.Controller(robot, subject.config)
    offsets = plan_motions(controller, start).sweeps[4].profile[:, 0]
    assert offsets.max() == pytest.approx(0.05, abs=1e-4) and abs(offsets[-1]) < 1e-6
    posture = opspace.Controller(robot, {"tasks": ["posture"], "posture.type": "posture"})
    for arguments, message in [
        ((controller, start, np.nan), "travel must be"),
        ((controller, start, 0.1, ["elbow"]), "unknown joint"),
        ((posture, start), "motion_force"),
    ]:
        with pytest.raises(opspace.OpspaceError, match=message):
            plan_motions(*arguments)


def test_the_command_writes_a_configuration_and_overwrites_nothing(tmp_path, capsys, monkeypatch):
    urdf = share_directory("example-robot-data") / "robots/ur_description/urdf/ur10_robot.urdf"
    arm = tmp_path / "arm"
    command("init", urdf, "--frame", "tool0", "--out", arm, "--drive", "position", "--rate", 125)
    before, quick = (arm / "controller.yaml").read_text(), ("--joints", ",".join(WRIST))
    assert command("commission", arm, *quick) == 0
    assert "wrist_1_joint" in capsys.readouterr().out
    results = arm / "commission-1"
    written, old = load_config(results / "controller.yaml"), folder_subject(arm).config
    assert written.items() > old.items() and "force_sensor.bias" in written
    assert "not the figures of a real arm" in (results / "report.html").read_text()
    assert command("commission", arm, "--out", results) == command("commission") == 2
    assert (arm / "controller.yaml").read_text() == before

    def interrupt(plant, controller, ticks, advance=simulated.advance):
        advance(plant, controller, ticks)
        if plant.time > 2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(simulated, "advance", interrupt)
    assert command("commission", arm) == 130
    assert [file.name for file in (arm / "commission-2").iterdir()] == ["report.html"]

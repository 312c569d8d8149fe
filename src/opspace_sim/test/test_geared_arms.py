"""What keeps geared arms calm: each mechanism beside a run without it, and some hard cases."""

import numpy as np
import pytest
from opspace_sim.envelope import run_trial
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.envelope.trials import TRIALS, Press
from opspace_sim.runner import advance
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.twin_plant import TwinPlant

import opspace
from opspace_sim import twin


def value(subject, trial, seed, metric, changes=None):
    result, _ = run_trial(subject, trial, seed, changes)
    return np.inf if result["fault"] else result["metrics"][metric]["value"]


@pytest.mark.parametrize(
    ("name", "trial", "seed", "metric", "without"),
    [
        ("franka", "hard", 104, "sliding_error", {"observer.velocity_notch": 0}),
        ("ur-effort", "hard", 100, "sliding_error", {"friction.slip_damping": 0}),
        ("franka", "shove", 0, "departure", {"tool.stiffening": 1}),
    ],
)
def test_a_mechanism_pays(name, trial, seed, metric, without):
    assert value(name, trial, seed, metric, without) > 1.15 * value(name, trial, seed, metric)


def test_a_panda_gives_way_to_a_shove_no_more_than_under_stiff_springs():
    ours, springs = (run_trial("franka", "shove", 5, baseline=law)[0] for law in (False, True))
    for name in ("departure", "tilt"):
        assert ours["metrics"][name]["value"] < 1.05 * springs["metrics"][name]["value"]


def test_a_tool_that_presses_follows_less_of_the_sensors_noise_than_a_linear_law():
    traces = [run_trial("xarm", "firm", 3, baseline=law)[1] for law in (False, True)]
    ours, linear = (trace["force"][trace.during("press", skip=4.0)].std() for trace in traces)
    assert ours < 0.8 * linear


def test_knowing_that_the_lag_is_short_makes_nothing_worse_on_steel():
    for seed in (904, 908, 909):
        assert value("franka", "hard", seed, "sliding_error", {"lag": 0.0032}) < 1.5


def test_joints_that_break_away_do_not_throw_the_tool_at_the_surface():
    assert max(value("ur-effort", "hard", seed, "peak_force") for seed in (102, 105, 108)) < 18
    guessed, quick = twin_subject("ur-effort", "none"), {"observer.bandwidth": 4.4}
    assert max(value(guessed, "hard", seed, "peak_force", quick) for seed in (12, 30)) < 15


def test_the_hold_after_an_oscillation_does_not_ring():
    result, trace = run_trial(twin_subject("franka", basic=True), "hard", 6)
    assert result["fault"]
    assert np.abs(trace["v"][-300:]).max() < 0.05 and trace["force"][-1000:].max() == 0


def test_short_blows_of_twice_the_force_add_up_to_a_fault():
    result, _ = run_trial(twin_subject("ur-effort", basic=True), "soft", 2)
    assert "force_runaway" in result["fault"] and result["passed"]


def test_a_hard_landing_is_no_runaway():
    result, trace = run_trial(twin_subject("ur-position", basic=True), "hard", 403)
    assert trace["force"].max() > 25 and result["fault"] is None and result["passed"]


@pytest.mark.parametrize("seed", [0, 1])
def test_knowing_the_true_friction_makes_nothing_worse_on_foam(seed):
    subject = twin_subject("franka")
    true = twin.Draw(subject.twin, twin.World(subject.robot, seed, {})).friction.tolist()
    blind, informed = (
        run_trial(subject, "soft", seed, {"friction.static": friction})[0]["metrics"]
        for friction in (0.0, true)
    )
    for name in ("peak_force", "force_error", "sliding_error"):
        assert informed[name]["value"] < blind[name]["value"] + 0.3
        assert informed[name]["value"] < informed[name]["limit"]


@pytest.mark.parametrize("seed", [0, 1])
def test_coarse_encoders_cost_a_step_only_a_few_counts(seed, monkeypatch):
    draw = twin.Draw.__init__

    def coarse(self, *arguments):
        draw(self, *arguments)
        self.encoder_bits = 14

    monkeypatch.setattr(twin.Draw, "__init__", coarse)
    subject = twin_subject("ur-effort")
    lever = np.linalg.norm(subject.robot.jacobian(subject.start, subject.frame)[:3], 2)
    count = 1000 * lever * 2 * np.pi / 2**14
    assert value(subject, "step", seed, "error") < 4 * count


def harden(surface, stiffness):
    """About the present depth, so that the force does not jump."""
    *normal, height = surface._plane
    depth = max(height - np.dot(surface._last, normal), 0)
    surface._plane = (*normal, height - depth * (1 - surface.true_stiffness / stiffness))
    surface.true_stiffness = stiffness


@pytest.mark.parametrize(("name", "seed"), [("franka", 104), ("franka", 1), ("ur-effort", 2)])
def test_the_gains_of_a_soft_contact_are_given_up_when_it_turns_hard(name, seed):
    """The tool slides from a pad onto steel. It must hold the force, or fault and let go."""
    subject = twin_subject(name)
    press = Press(subject, 1e6)
    (surface,) = press.parts()
    controller = opspace.Controller(subject.robot, subject.config)
    parts = [surface, TwinForceSensor(subject.frame, "force_sensor")]
    plant = TwinPlant(subject.robot, subject.start, subject.twin, parts, seed=seed)
    steel, surface.true_stiffness = surface.true_stiffness, 1e4
    controller.reset(plant.q, plant.v)
    advance(plant, controller, round(0.3 * controller.rate))
    controller.tare()
    tool, forces = controller.task("tool"), []
    tool.set_wrench(subject.wrench)
    advance(plant, controller, round(4 * controller.rate))
    controller.set_parameter("tool.max_speed", 0.05)
    tool.set_pose(press.position + 0.2 * press.side, press.quaternion)
    for _ in range(600):  # A swing that grows slowly may take three seconds to become a fault.
        harden(surface, min(1.3 * surface.true_stiffness, steel))
        advance(plant, controller, round(0.01 * controller.rate))
        forces.append(np.linalg.norm(plant.channel(surface.name)[:3]))
    assert max(forces[-100:]) < (1 if controller.fault else 14), controller.fault


@pytest.mark.parametrize("name", ["franka", "ur-position"])
@pytest.mark.parametrize("trial", ["soft", "hard"])
def test_a_sensor_of_the_wrong_sign_is_a_fault_after_which_the_tool_lets_go(name, trial):
    subject = twin_subject(name)
    press = TRIALS[trial](subject)
    (surface,) = press.parts()
    controller = opspace.Controller(
        subject.robot, subject.config | {"force_sensor.tool_from_urdf": False, "bump.force": 1e3}
    )
    sensor = TwinForceSensor(subject.frame, "force_sensor")
    plant = TwinPlant(subject.robot, subject.start, subject.twin, [surface, sensor], seed=1)
    controller.reset(plant.q, plant.v)
    forces = []
    for tick in range(round(8 * controller.rate)):
        if tick == round(0.3 * controller.rate):
            controller.tare()
            controller.task("tool").set_wrench(subject.wrench)
        command = controller.update(plant.q, plant.v, -plant.wrench)
        plant.step(getattr(command, subject.twin.drive))
        forces.append(np.linalg.norm(plant.channel(surface.name)))
    assert controller.fault == "force_reversed"
    assert max(forces) < 35 and forces[-1] == 0

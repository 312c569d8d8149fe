"""The motion/force task's default force law, on arms that are not ours."""

import numpy as np
import pytest
from pressing_rig import ARMS, Rig, load

import opspace

REAL = {"noise": 0.1, "damping_ratio": 0.05}


def pressed(arm, stiffness, slide=0.0, **plant):
    rig = Rig(arm, stiffness, **plant)
    rig.press(10)
    while rig.tool.phase != "contact":
        assert rig.time < 2, rig.controller.fault
        rig.run(0.02, slide)
    rig.run(0.6, slide)
    return rig


def step(rig, slide=0.0):
    """The errors from 0.3 s after a 5 N step."""
    rig.press(15)
    forces = rig.run(0.5, slide)
    assert rig.controller.fault is None
    return forces[round(0.3 * rig.rate) :] - 15


@pytest.mark.parametrize("stiffness", [1e3, 3e4, 1e6])
@pytest.mark.parametrize("arm", ARMS)
def test_a_step_settles_on_any_undamped_surface_whose_stiffness_is_then_known(arm, stiffness):
    rig = pressed(arm, stiffness)
    assert np.abs(step(rig)).max() < 0.15
    assert rig.tool.signal("stiffness")[0] == pytest.approx(stiffness, rel=0.15)


@pytest.mark.parametrize("stiffness", [1e3, 1e6])
@pytest.mark.parametrize(
    "plant",
    [
        {"delay": 3},
        {"sensor_delay": 8},
        {"heave": (0.005, 0.3)},
        {"friction": 0.3, "slope": 0.03},
        {"joint_friction": 0.01},
        {"vibration": 2.0},
    ],
    ids=lambda plant: next(iter(plant)),
)
def test_a_step_settles_in_spite_of(plant, stiffness):
    slide = 0.03 if "slope" in plant else 0.0
    errors = step(pressed("ur10", stiffness, slide, **REAL, **plant), slide)
    if "vibration" in plant:
        errors = np.convolve(errors, np.ones(50) / 50, "valid")
    assert np.abs(errors).max() < 0.5


def test_sensor_noise_does_not_shake_the_motors_of_joints_that_stick():
    static = 0.03 * load("ur5")[0].effort_limit
    rig = pressed("ur5", 3e4, **REAL, joint_friction=0.03, settings={"friction.static": static})
    rig.run(1.0)
    efforts = []
    for _ in range(300):
        rig.run(0.001)
        efforts.append(rig.controller.signal("friction.effort")[1])
    assert np.diff(efforts).std() < 0.23


def test_pi_is_a_choice_and_is_slower_on_a_soft_surface():
    for settings in ({"tool.force_law": "pi"}, {"tool.force_integral": 10}):
        rig = pressed("ur5", 1e3, settings=settings)
        assert np.abs(step(rig)).max() > 0.5
        assert rig.tool.signal("stiffness")[0] == 0


def test_the_settling_time_sets_the_response():
    rig = pressed("ur5", 1e4, settings={"tool.force_settling_time": 0.5})
    rig.run(0.5)
    rig.press(15)
    late = np.flatnonzero(np.abs(rig.run(0.9) - 15) > 0.1)[-1] / rig.rate
    assert 0.35 < late < 0.65
    with pytest.raises(opspace.OpspaceError, match="force_settling_time"):
        rig.controller.set_parameter("tool.force_settling_time", 0.001)


@pytest.mark.parametrize("harder", [3e4, 1e6])
def test_the_guard_backs_off_when_a_soft_surface_turns_hard(harder):
    rig = pressed("ur5", 1e3, **REAL)
    rig.gap, rig.stiffness = rig.depth - 10 / harder, harder
    forces, backoff = [], 0.0
    for _ in range(150):
        forces.extend(rig.run(0.01))
        backoff = max(backoff, rig.tool.signal("backoff")[0])
    assert backoff > 0.5 and rig.controller.fault is None
    assert max(forces) < 25
    assert np.abs(np.array(forces[400:]) - 10).max() < 1


def test_a_contact_that_cannot_be_damped_ends_in_a_fault_and_not_in_chatter():
    rig = Rig("ur10", 1e6, delay=3)
    rig.press(10)
    peak = 0.0
    while rig.controller.fault is None:
        assert rig.time < 4
        peak = max(peak, rig.run(0.02).max())
    assert rig.controller.fault == "contact_chatter" and peak < 35
    rig.run(0.5)
    assert rig.run(0.2).max() == 0


@pytest.mark.parametrize("stiffness", [1e3, 1e6])
def test_past_the_edge_of_the_work_the_tool_goes_on_at_the_approach_speed(stiffness):
    rig = pressed("ur5", stiffness, **REAL, settings={"tool.lost_distance": 0.004})
    start, rig.gap = rig.depth, 1.0
    rig.run(0.2)
    assert rig.depth - start < 0.003
    assert rig.speed == pytest.approx(0.005, abs=0.003)
    rig.run(1.0)
    assert rig.controller.fault == "contact_lost"


def test_vibration_is_not_taken_for_contact():
    rig = Rig("ur5", 1e4, vibration=3.0, **REAL, settings={"tool.lost_distance": 0.001})
    rig.gap = 0.004
    rig.press(4)
    rig.run(0.6)
    assert rig.tool.phase == "approach" and rig.controller.fault is None
    assert rig.run(1.0)[-100:].mean() == pytest.approx(4, abs=0.2)

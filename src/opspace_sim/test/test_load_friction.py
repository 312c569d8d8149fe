"""Becker's friction in the plant, and its compensation in the controller, on a turntable."""

import numpy as np
import pytest
from opspace_sim.load_friction import LoadFriction

import opspace
from opspace_sim import ForceSensor, Plant, advance

C = 8.8504
MOTOR_LOAD = {"coulomb": 150 / C, "load": 0.187, "load_squared": -1e-6 * C, "speed_factor": 10}
UNEVEN = {"coulomb": 3, "coulomb_negative": 5}


def turntable(friction):
    """A table of 2 kg m² on "turn", and a second joint on the same axis that weighs nothing."""
    attributes = " ".join(f'friction_{key}="{value}"' for key, value in friction.items())
    links = "".join(
        f"""<link name="{child}"><inertial><mass value="1"/>
            <inertia ixx="{i}" iyy="{i}" izz="{i}" ixy="0" ixz="0" iyz="0"/></inertial></link>
            <joint name="{joint}" type="revolute"><parent link="{parent}"/><child link="{child}"/>
            <axis xyz="0 0 1"/><limit lower="-9" upper="9" effort="900" velocity="9"/></joint>"""
        for joint, parent, child, i in (("turn", "base", "table", 2), ("other", "base", "dial", 1))
    )
    return opspace.Robot(
        f"""<robot name="turntable"><link name="base"/>{links}
            <opspace><joint name="turn" {attributes}/></opspace></robot>""",
        ["turn", "other"],
    )


def plant_of(robot, start=(0, 0), parts=(), **scales):
    scales = {"friction_error": 0, "encoder": 0, **scales}
    return Plant(robot, start, parts, scales=scales, mass_error=0, friction=LoadFriction)


def controlled(robot, plant, **friction):
    tool = {"type": "guided", "frame": "table", "kp": 80, "max_joint_acceleration": 5}
    config = {"tasks": ["tool"], "tool": tool, "joint_friction": {"exponent": 2, **friction}}
    if plant.force_sensors:
        config["force_sensor"] = {"frame": "table"}
    controller = opspace.Controller(robot, config)
    controller.reset(plant.q, plant.v)
    return controller


def follow(plant, controller, speed, seconds, request="joint_velocity"):
    """The joint's errors every 10 ms, at a speed that is a number or a function of time."""
    errors = []
    for _ in range(round(seconds * 100)):
        now = speed(plant.time) if callable(speed) else speed
        controller.send(f"tool.{request}", [now, 0] if "joint" in request else [0] * 5 + [now])
        advance(plant, controller, 10)
        errors.append(controller.signal("tool.joint_target")[0] - plant.true_q[0])
    return np.array(errors)


def equation_2_2(speed, effort):
    return (1 + 10 * speed) * (150 + 0.187 * abs(C * effort) - 1e-6 * (C * effort) ** 2) / C


@pytest.mark.parametrize(("effort", "moves"), [(2.9, 0), (3.1, 1), (-4.9, 0), (-5.1, -1)])
def test_the_plant_sticks_up_to_each_directions_friction(effort, moves):
    plant = plant_of(turntable(UNEVEN))
    for _ in range(500):
        plant.step([effort, 0])
    assert plant.true_v[0] == pytest.approx(moves * 0.1 / 2 * 0.5, abs=2e-3)


def test_the_plant_slides_at_the_speed_of_equation_2_2():
    plant = plant_of(turntable(MOTOR_LOAD))
    for _ in range(500):
        plant.step([100, 0])
    assert equation_2_2(plant.true_v[0], 100) == pytest.approx(100, rel=1e-3)


def test_the_seed_draws_each_parameter_within_a_fifth():
    laws = [
        Plant(turntable(MOTOR_LOAD), [0, 0], seed=seed, friction=LoadFriction).friction.laws["turn"]
        for seed in range(8)
    ]
    ratios = np.array([[getattr(law, k) / v for k, v in MOTOR_LOAD.items()] for law, _ in laws])
    assert 0.8 <= ratios.min() < 0.87
    assert 1.13 < ratios.max() <= 1.2


def test_the_model_feeds_forward_equation_2_2_at_the_motors_own_effort():
    robot = turntable(MOTOR_LOAD)
    plant = plant_of(robot)
    controller = controlled(robot, plant, model_gain=0.9)
    follow(plant, controller, 0.2, 3)
    expected = 0.9 * equation_2_2(plant.true_v[0], plant.effort[0])
    assert controller.signal("joint_friction.effort")[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("speed", "a"),
    [(0.5, (3.18, 0.142, -2.1, 0.28, -0.27)), (-0.5, (4.12, 0.42, -0.74, -0.77, -0.62))],
)
def test_plant_and_model_both_hold_equation_4_6(speed, a):
    table_8 = {
        "coulomb": (3.18, 4.12),
        "coupled_coulomb": (0.142, 0.42),
        "coupled_phase": (-2.1, -0.74),
        "viscous": (0.28, 0.77),
        "coupled_viscous": (-0.27, 0.62),
    }
    described = {
        f"{k}{side}": v[i] for k, v in table_8.items() for i, side in enumerate(["", "_negative"])
    }
    robot = turntable({**described, "coupled_joint": "other"})
    plant = plant_of(robot, (0, 0.8))
    controller = controlled(robot, plant, model_gain=[1, 0])
    follow(plant, controller, speed, 2)
    cosine = np.cos(0.8 - a[2])
    expected = np.sign(speed) * (a[0] + a[1] * cosine + speed * (a[3] + a[4] * cosine))
    assert plant.effort[0] == pytest.approx(expected, rel=2e-3)
    assert controller.signal("joint_friction.effort")[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("exponent", [1.5, 2])
def test_the_observers_error_decays_at_the_rate_of_friedland_and_park(exponent):
    robot = turntable({"coulomb": 4})
    plant = plant_of(robot)
    controller = controlled(robot, plant, adaptation_gain=1.5, exponent=exponent)
    follow(plant, controller, 0.4, 1.5)
    rate = 1.5 * exponent * np.abs(plant.trace["v"][:, 0]) ** (exponent - 1)
    left = 4 - controller.signal("joint_friction.estimate")[0]
    assert left == pytest.approx(4 * np.exp(-rate.sum() * plant.timestep), rel=0.03)


def test_each_variant_tracks_a_reversing_motion_better_than_the_last():
    def error(**friction):
        robot = turntable(UNEVEN)
        plant = plant_of(robot)
        controller = controlled(robot, plant, **friction)
        errors = follow(plant, controller, lambda time: 0.3 * np.sin(np.pi * time), 4.5)
        return np.sqrt(np.mean(errors[250:] ** 2))

    standard = {"adaptation_gain": 10}
    composite = {**standard, "composite": 2, "boundary": 0.005}
    errors = [
        error(),
        error(**standard),
        error(**composite),
        error(**composite, per_direction=True),
    ]
    assert (np.diff(errors) < 0).all(), errors
    assert errors[-1] < 0.25 * errors[0]


@pytest.mark.parametrize(("adapt", "expected"), [(False, 4), (True, 4.8)])
def test_a_contact_is_never_learnt_as_friction(adapt, expected):
    robot = turntable({"coulomb": 4})
    plant = plant_of(robot, parts=[ForceSensor("table", bias=(0, 0))], friction=1.2)
    controller = controlled(robot, plant, adaptation_gain=10, model_gain=1, adapt_in_contact=adapt)
    controller.send("tool.mode", [1])
    plant.external_wrench("table")[5] = -10
    follow(plant, controller, 0.3, 2.5, "twist")
    assert controller.signal("joint_friction.estimate")[0] == pytest.approx(expected, rel=0.03)


def test_compensation_ends_in_a_fault():
    robot = turntable(UNEVEN)
    plant = plant_of(robot)
    controller = controlled(robot, plant, model_gain=1)
    follow(plant, controller, 0.3, 0.5)
    assert controller.signal("joint_friction.effort")[0] > 2
    controller.update([np.nan, 0], [0, 0])
    advance(plant, controller, 100)
    assert controller.fault == "joint_readings"
    assert controller.signal("joint_friction.effort")[0] == 0


def test_a_misspelt_joint_or_key_of_a_model_is_refused():
    robot = turntable(UNEVEN)
    for models in (
        {"tun": {"coulomb": 1}},
        {"turn": {"colomb": 1}},
        {"turn": {"coupled_joint": "othr"}},
    ):
        with pytest.raises(opspace.OpspaceError, match="did you mean"):
            controlled(robot, plant_of(robot), models=models)

"""The heavy-lift manipulator in closed loop: its stages, its faults and its experiments."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from insertion_app.robots.heavylift import heavylift_run
from numpy.testing import assert_allclose

import opspace
from opspace_sim import Trial, advance, find_experiment, run_experiment, simulate


def started(payload="light", scales=None, **parameters):
    run = heavylift_run(None, 1, payload=payload, parameters=parameters)
    trial = Trial(scales=scales or {})
    controller = run.controller(trial)
    plant = run.plant(trial, controller)
    controller.reset(plant.q, plant.v)
    return plant, controller


def stream(plant, controller, request, values, seconds):
    for _ in range(round(100 * seconds)):
        controller.send(request, values)
        advance(plant, controller, 10)


def test_the_cells_read_the_load_past_the_screws_friction():
    plant, controller = started(scales={"mass_error": 0, "friction_error": 0, "force_noise": 0})
    stream(plant, controller, "tool.joint_velocity", [0, 0.03, 0.02, 0, 0, 0], 2.5)
    held = controller.robot.gravity_effort(plant.q)[:3]
    assert_allclose(controller.signal("torque_loops.measured"), held, atol=25)
    thrust, gearing = plant.trace["thrust"][-200:, 2].mean(), 2 * np.pi * 2 / 0.01
    shaft = 0.02 * gearing
    equation_2_1 = (0.04 + 90e-6 * thrust) * (
        0.6 + 0.4 * (1 - np.exp(-0.05 * shaft)) + 1e-4 * shaft
    )
    assert plant.trace["effort"][-200:, 2].mean() - thrust == pytest.approx(
        gearing * equation_2_1, rel=0.03
    )


def test_the_torque_loops_hide_that_friction():
    def error(**parameters):
        plant, controller = started(**parameters)
        stream(plant, controller, "tool.joint_velocity", [0.03, 0.03, 0.02, 0, 0, 0], 1.5)
        return np.linalg.norm(controller.signal("tool.pose_error")[:3])

    with_loops = error()
    assert with_loops < 0.003
    assert error(**{"torque_loops.kp": 0, "torque_loops.ki": 0}) > 8 * with_loops


@pytest.mark.parametrize(("payload", "hertz"), [("light", 9.45), ("heavy", 5.0)])
def test_the_gripper_rings_at_the_structures_resonance(payload, hertz):
    plant, _ = started(payload, {"mass_error": 0, "force_noise": 0, "gripper_error": 0})
    plant.brakes = True
    plant.external_wrench("payload")[2] = 1000
    readings = []
    for _ in range(1000):
        plant.step(np.zeros(6))
        readings.append(plant.wrench[0, 1])
    crossings = np.flatnonzero(np.diff(np.sign(np.subtract(readings, readings[-1]))))
    assert 1000 / (crossings[2] - crossings[0]) == pytest.approx(hertz, rel=0.08)


@pytest.mark.parametrize(
    ("sensor", "reading", "fault"),
    [
        ("acceleration", np.nan, "accelerometer_stale"),
        ("acceleration", 0.0, "accelerometer_stale"),
        ("load_cells", np.nan, "load_cell_stale"),
        ("load_cells", 0.0, "torque_loop_limit"),
    ],
)
def test_a_dead_sensor_is_a_fault_and_the_load_stays_put(sensor, reading, fault):
    plant, controller = started()
    advance(plant, controller, 300)
    for tick in range(1500):
        setattr(plant, sensor, np.full(3, reading))
        advance(plant, controller)
        assert tick > 0 or controller.fault is None
    assert controller.fault == fault
    assert np.ptp(plant.trace["tool0"][:, :3], axis=0).max() < 0.02
    assert np.abs(plant.true_v).max() < 0.005


@pytest.mark.parametrize("payload", ["light", "heavy"])
def test_either_payload_follows_the_handle_and_rests_when_it_is_let_go(payload):
    plant, controller = started(payload)
    advance(plant, controller, 400)
    controller.tare()
    controller.send("tool.mode", [1])
    plant.external_wrench("handle")[:3] = 0, -60, 80
    advance(plant, controller, 2500)
    across, up = controller.signal("tool.user_gain") * controller.signal("tool.admittance")[:2]
    path = plant.trace["tool0"][:, :3]
    assert_allclose((path[-1] - path[-501]) / 0.5, [0, -60 * across, 80 * up], atol=0.002)
    plant.external_wrench("handle")[:] = 0
    advance(plant, controller, 2500)
    assert np.ptp(plant.trace["tool0"][-700:, :3], axis=0).max() < 5e-4


def test_stages_refuse_what_does_not_fit():
    for changes, words in (
        ({"load_cells": 2}, "load_cells is 2"),
        ({"torque_loops.rods": ["right_rod"]}, "each anchor"),
        ({"torque_loops.rods": ["right_rod", "left_rd"]}, "left_rod"),
        ({"apparent_gravity.frame": "link2"}, "fixed"),
        ({"drive": "position"}, "must be effort"),
    ):
        with pytest.raises(opspace.OpspaceError, match=words):
            started(**changes)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("heavylift-impact", {}),
        ("heavylift-ship-motion", {"experiment.duration": 12.0}),
        ("heavylift-transport", {}),
        ("heavylift-friction", {}),
    ],
)
def test_the_experiments_pass(name, changes):
    result, _ = run_experiment(name, 11, changes)
    assert result["passed"], result["failures"]


def test_the_impact_misses_with_the_soft_position_gains():
    table_11 = [62600, 54500, 17300, 6500, 5000, 1470]
    result, _ = run_experiment("heavylift-impact", 11, {"tool.insertion.kp": table_11})
    assert not result["passed"]


def test_the_integral_does_not_wind_up_while_a_joint_is_near_its_speed_limit():
    experiment = find_experiment("heavylift-transport")
    trial = experiment.trial(1004)
    heavy = experiment.runs(trial)[1]

    def first_20_s(link):
        yield from islice(heavy.sequence(link), 2000)

    trace = simulate(replace(heavy, sequence=first_20_s), trial)
    assert trace["v"][:, 5].max() > 0.17
    assert trace["error"].max() < 0.014

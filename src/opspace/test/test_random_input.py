"""A million ticks of random arms, targets and sensor faults: every command is safe, and replays."""

import contextlib

import numpy as np
import pytest
from opspace_sim.serial_arm import serial_arm

import opspace

ARMS, TICKS, BLOCK = 100, 10_000, 100
NASTY = [np.nan, np.inf, -np.inf, 1e300, -1e12, 1e5, 0.0, 1e-300]


def random_controller(random):
    size = int(random.integers(1, 13))
    robot = opspace.Robot(serial_arm(size, random), gravity=random.normal(size=3) * 6)
    axes = [axis for axis in ("fx", "fy", "fz", "mx", "my", "mz") if random.random() < 0.4]
    tool = {"type": "motion_force", "frame": "tool", "force_axes": axes or ["fz"]}
    config = {
        "rate": float(random.choice([200, 1000, 4000])),
        "drive": str(random.choice(["effort", "effort", "effort", "position", "velocity"])),
        "hardware_adds_gravity": bool(random.random() < 0.3),
        "observer": {"velocity": str(random.choice(["measured", "encoders"]))},
        "friction": {"static": 1.0, "viscous": 0.2},
        "base": {"joints": robot.joints[: int(random.integers(0, min(size, 3)))]},
        "force_sensor": {"frame": "tool", "tool_mass": 0.5},
        "tasks": ["tool", "second", "posture"],
        "tool": tool if random.random() < 0.8 else {"type": "impedance", "frame": "tool"},
        "second": {"type": "motion_force", "frame": f"link{random.integers(size)}"},
        "posture": {"type": "posture", "manipulability": 0.1, "manipulability_frame": "tool"},
    }
    return opspace.Controller(robot, config)


def random_requests(controller, random):
    requests = [each for each in controller.requests if not each.name.startswith(("set:", "reset"))]
    for request in random.choice(requests, 3):
        values = random.normal(size=random.choice(request.sizes)) * random.choice([0, 0.3, 5, 1e4])
        if request.name.endswith(".pose"):
            values[3:7] = (turn := random.normal(size=4)) / np.linalg.norm(turn)
        if values.size and random.random() < 0.1:
            values[random.integers(values.size)] = random.choice(NASTY)
        with contextlib.suppress(opspace.ArgumentError):
            controller.send(request.name, values)


def random_readings(robot, random, q):
    """Mostly a smooth motion with noise; sometimes a singular pose, a leap or garbage."""
    speed = robot.velocity_limit * random.uniform(-1, 1, len(q)) * random.choice([0, 0.05, 1])
    start = np.zeros_like(q) if random.random() < 0.1 else np.clip(q, robot.lower, robot.upper)
    readings = [
        start + np.outer(np.arange(BLOCK), speed) * 1e-3,
        speed + random.normal(size=(BLOCK, len(q))) * 0.01,
        random.normal(size=6) * 5 + random.normal(size=(BLOCK, 6)) * 0.1,
        random.uniform(0.5e-3, 1.5e-3, BLOCK),
    ]
    last = readings[0][-1].copy()
    for reading in readings:
        if random.random() < 0.1:
            first = random.integers(reading.size)
            reading.flat[first : first + random.choice([1, 1000])] = random.choice(NASTY)
    return readings, last


def exercise(controller, random, ticks):
    robot, update = controller.robot, controller.update
    q = np.clip(random.normal(size=len(robot.joints)), robot.lower, robot.upper)
    controller.start_recording(ticks / controller.rate)
    controller.reset(q, np.zeros_like(q))
    for _ in range(ticks // BLOCK):
        with contextlib.suppress(opspace.ArgumentError):
            controller.clear_fault()
        random_requests(controller, random)
        readings, q = random_readings(robot, random, q)
        for tick in zip(*readings, strict=True):
            update(*tick)
    rows, requests = controller.drain()
    return (
        {c.name: rows[:, c.offset : c.offset + c.size] for c in controller.columns},
        rows,
        requests,
    )


@pytest.mark.parametrize("seeds", np.arange(ARMS).reshape(4, -1).tolist(), ids=lambda s: s[0])
def test_commands_are_finite_and_within_limits(seeds):
    healthy = []
    for seed in seeds:
        random = np.random.default_rng(seed)
        controller = random_controller(random)
        robot, base = controller.robot, len(controller.base_joints)
        columns = exercise(controller, random, TICKS)[0]
        effort, base_velocity = columns["output.effort"], columns["output.base_velocity"]
        steps = np.abs(np.diff(effort, axis=0)) * controller.rate
        assert len(effort) == TICKS
        assert (np.abs(effort) <= robot.effort_limit).all(), seed
        assert (steps <= np.maximum(1000, 2.5 * robot.effort_limit)).all(), seed
        assert (np.abs(base_velocity) <= robot.velocity_limit[:base] * (1 + 1e-12)).all(), seed
        if controller.drive != "effort":
            assert (np.abs(columns["output.velocity"]) <= robot.velocity_limit).all(), seed
            assert np.isfinite(columns["output.position"]).all(), seed
        healthy.append(np.mean(columns["output.fault"] == 0))
    assert 0.3 < np.mean(healthy) < 0.99  # Both the law and its fault reaction were at work.


@pytest.mark.parametrize("seed", range(5))
def test_a_recording_replays_exactly(seed):
    random = np.random.default_rng(seed)
    controller = random_controller(random)
    _, rows, requests = exercise(controller, random, 2000)
    again = opspace.Controller(controller.robot, controller.config)
    again.start_recording(2000 / again.rate)
    for tick, row in enumerate(rows):
        while requests and requests[0][0] == tick:
            again.send(*requests.pop(0)[1:])
        again.replay(row)
    np.testing.assert_array_equal(again.drain()[0], rows)

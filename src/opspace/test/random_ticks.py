"""Random arms, tasks, targets and sensor faults, for the property tests.

As a program, `python random_ticks.py TICKS [FIRST_SEED]` checks as many ticks as it is told to.
"""

import contextlib
import sys
import zlib

import numpy as np
from opspace.obstacles import requests_for
from opspace_sim.serial_arm import serial_arm
from opspace_sim.starter.mobile import on_holonomic_base

import opspace
import opspace_core

TICKS, BLOCK = 5_000, 100
NASTY = [np.nan, np.inf, -np.inf, 1e300, -1e12, 1e5, 9e3, 100.0, 0.0, 1e-300]
# Every task type on every drive that takes it.
CASES = [
    (kind, drive)
    for kind in opspace_core.task_types()
    for drive in ("effort", "position", "velocity")
    if drive == "effort" or kind not in ("augmented_object", "joint_impedance")
]


def random_task(kind, robot, random):
    frame = {"frame": "tool" if random.random() < 0.7 else str(random.choice(robot.frames[1:]))}
    some = [str(joint) for joint in random.permutation(robot.joints)[: random.integers(1, 3)]]
    axes = [axis for axis in ("fx", "fy", "fz", "mx", "my", "mz") if random.random() < 0.4]
    contacts = {
        name: {"frame": "tool", "kind": str(random.choice(["point", "plane"])), "normal": normal}
        for name, normal in zip("ab", random.normal(size=(2, 3)).tolist(), strict=True)
    }
    grasps = {"a": {"frame": "tool"}, "b": {"frame": str(random.choice(robot.frames[1:-1]))}}
    if random.random() < 0.5:
        grasps["a"]["sensor"], grasps["b"]["sensor"] = "force_sensor", "other"
    keys = {
        "motion_force": frame
        | {"force_axes": axes or ["fz"], "damping_ratio": float(random.choice([0.4, 1]))}
        | {"force_law": str(random.choice(["admittance", "observer", "pi"]))}
        | {key: bool(random.random() < 0.3) for key in ("zero_force", "extrapolate")},
        "posture": {"joints": some},
        "joint_impedance": {"stiffness": float(random.choice([0, 50]))},
        "impedance": frame | {"stiffness": random.choice([0, 300.0], 6).tolist()},
        "mid_range": {"joints": some[:1]},
        "custom": {"size": int(random.integers(1, 5))},
        "contact": {"contacts": ["a", "b"], **contacts},
        "augmented_object": {"grasps": ["a", "b"], "mass": 1.0, "max_slip": 10.0, **grasps}
        | {"holding": bool(random.random() < 0.7)},
        "guided": frame | {"start_mode": str(random.choice(["position", "insertion"]))},
    }
    return {"type": kind, **keys.get(kind, frame)}


def random_shapes(frames, random):
    """An <opspace> block. Some shapes have no length or no radius, and many overlap."""
    elements = []
    for frame in random.choice(frames, random.integers(1, 12)):
        start = random.normal(size=3) * random.choice([0, 0.05])
        ends = (start, start + random.normal(size=3) * random.choice([0, 0.1]))
        start, end = (" ".join(map(str, each)) for each in ends)
        radius = random.choice([0, 0.02, 0.1])
        elements.append(f'<capsule link="{frame}" from="{start}" to="{end}" radius="{radius}"/>')
    return f"<opspace>{''.join(elements)}</opspace>"


def with_collisions(robot, config, random):
    urdf = robot.urdf.replace("</robot>", f"{random_shapes(robot.frames, random)}</robot>")
    keys = {"collision": {"self": bool(random.random() < 0.7)}}
    if random.random() < 0.5:
        keys["workspace"] = {"lower": -random.uniform(0, 1, 3), "upper": random.uniform(0.1, 1, 3)}
        keys["workspace"]["links"] = [str(random.choice(robot.frames))]
    return opspace.Robot(urdf, gravity=robot.gravity), config | keys


def random_controller(random, kind, drive, differential=False):
    """The task of this `kind` comes first or second, beside one of any other."""
    for _ in range(100):  # Not every arm suits every task.
        size = int(random.integers(1, 13))
        urdf, base = serial_arm(size, random), int(random.integers(0, min(size, 3)))
        urdf = on_holonomic_base(urdf) if differential else urdf
        robot = opspace.Robot(urdf, gravity=random.normal(size=3) * 6)
        other = str(random.choice([each for each, its in CASES if its == drive]))
        config = {
            "rate": float(random.choice([200, 1000, 4000])),
            "drive": drive,
            "hardware_adds_gravity": bool(random.random() < 0.3),
            "observer": {
                "velocity": str(random.choice(["measured", "encoders"])),
                "velocity_notch": 150.0 * (size % 2),
                "roll_off": 40.0 * (size % 2),
            },
            "friction": {
                "static": 1.0,
                "viscous": 0.2,
                "slip_damping": 50.0 * (size % 2),
                "learn": size % 3 > 0,
            },
            **({"bump": {"force": 30.0 if size < 6 else 3e3}} if size % 3 == 0 else {}),
            "base": {"joints": robot.joints[: base if random.random() < 0.5 else 0]},
            "force_sensors": ["other"],
            "force_sensor": {"frame": "tool", "tool_mass": 0.5},
            "other": {"frame": "tool", "source": str(random.choice(["sensor", "joint_torques"]))},
            "tasks": [
                *map(
                    str,
                    random.permutation(
                        ["one", "two"],
                    ),
                ),
                "posture",
            ],
            "one": random_task(kind, robot, random),
            "two": random_task(other, robot, random),
            "posture": {"type": "posture", "manipulability": 0.1, "manipulability_frame": "tool"},
        }
        if differential:
            config["base"] = {"joints": robot.joints[:3], "kind": "differential"}
            config["posture"] |= {"follow_frame": "tool"}
        if random.random() < 0.2:
            config["apparent_gravity"] = {"max_acceleration": 100.0}
        if drive == "effort" and random.random() < 0.3:
            config["joint_friction"] = {"adaptation_gain": 5.0}
        if drive == "effort" and random.random() < 0.2:
            config |= {"load_cells": 1, "torque_loops": {"joints": robot.joints[-1:]}}
        with contextlib.suppress(opspace.ConfigError):
            # With numbers of their own, so that the arms and tasks of a seed stay what they were.
            own = np.random.default_rng(zlib.crc32(urdf.encode()))
            if own.random() < 0.4:
                robot, config = with_collisions(robot, config, own)
            return opspace.Controller(robot, config)
    raise AssertionError(f"no random arm takes a {kind} task on the {drive} drive")


def random_requests(requests, random):
    for name, sizes in (requests[index] for index in random.integers(len(requests), size=3)):
        values = random.normal(size=random.choice(sizes)) * random.choice([0, 0.3, 5, 1e4])
        if name.endswith(".pose") and len(values) == 20:  # A time: long past, or still to come.
            values[19] = np.copysign(1e3, values[19])
        if name.endswith(".pose"):
            values[3:7] = (turn := random.normal(size=4)) / np.linalg.norm(turn)
        if values.size == 1 and random.random() < 0.5:
            values[0] = random.integers(2)
        if values.size and random.random() < 0.1:
            values[random.integers(values.size)] = random.choice(NASTY)
        yield name, values


def random_obstacles(robot, q, random):
    """Requests for obstacles in and near the arm, under few names, so that they move and leap."""
    for _ in range(random.integers(4)):
        center = robot.pose(q, random.choice(robot.frames))[0]
        center += random.normal(size=3) * random.choice([0, 0.02, 0.3])
        radius, size = random.choice([0, 0.05]), random.choice([0, 0.1, 1], 3)
        shape = [
            opspace.Sphere(center, radius),
            opspace.Capsule(center, center + size, radius),
            opspace.Box(center, size, (turn := random.normal(size=4)) / np.linalg.norm(turn)),
            opspace.Points(center + size * random.normal(size=(random.integers(300), 3)), radius),
        ][kind := random.integers(4)]
        requests = requests_for(f"{kind + random.integers(2)}", shape, True)
        if random.random() < 0.2:
            requests = [("collision.remove", requests[-1][1][:8])]
        for name, values in requests:
            if random.random() < 0.1:
                values[random.integers(values.size)] = random.choice(NASTY)
            yield name, values


def random_readings(controller, random, q):
    """Mostly a smooth motion with noise; sometimes a singular pose, a leap or garbage."""
    robot, period = controller.robot, 1 / controller.rate
    speed = robot.velocity_limit * random.uniform(-1, 1, len(q)) * random.choice([0, 0.05, 1])
    start = np.zeros_like(q) if random.random() < 0.1 else np.clip(q, robot.lower, robot.upper)
    readings = [
        start + np.outer(np.arange(BLOCK), speed) * min(period, 1e-3),
        speed + random.normal(size=(BLOCK, len(q))) * 0.01,
        random.normal(size=12) * 5 + random.normal(size=(BLOCK, 12)) * 0.1,
        random.uniform(0.5, 1.5, BLOCK) * period,
        random.normal(size=(BLOCK, 3)) - robot.gravity,
        random.normal(size=(BLOCK, 1)),
        robot.gravity_effort(start) + random.normal(size=(BLOCK, len(q))) * 0.01,
    ]
    last = readings[0][-1].copy()
    for reading in readings:
        if random.random() < 0.06:
            first = random.integers(reading.size)
            reading.flat[first : first + random.choice([1, 1000])] = random.choice(NASTY)
    return readings, last


def script(controller, random, ticks):
    """Blocks of requests and readings. They do not depend on what the controller does."""
    robot = controller.robot
    requests = [
        (each.name, each.sizes)
        for each in controller.requests
        if not each.name.startswith(("set:", "reset", "collision."))
    ]
    own = np.random.default_rng(ticks + len(robot.urdf))
    q = np.clip(random.normal(size=len(robot.joints)), robot.lower, robot.upper)
    blocks = []
    for _ in range(ticks // BLOCK):
        obstacles = list(random_obstacles(robot, q, own)) if "<capsule" in robot.urdf else []
        readings, q = random_readings(controller, random, q)
        sent = [("clear_fault", []), *random_requests(requests, random), *obstacles]
        blocks.append((sent, readings))
    return blocks


def play(controller, blocks):
    """The recorded rows and requests."""
    controller.start_recording(BLOCK * len(blocks) / controller.rate)
    update = controller.update
    for requests, readings in blocks:
        for name, values in requests:
            with contextlib.suppress(opspace.ArgumentError):
                controller.send(name, values)
        for tick in zip(*readings, strict=True):
            update(*tick)
    return controller.drain()


def columns_of(controller, rows):
    return {c.name: rows[:, c.offset : c.offset + c.size] for c in controller.columns}


def check(seed, differential=False):
    """Asserts that the law stays finite and its commands within limits. Returns the fractions of
    the ticks without a fault, with a limit binding, and with the solver out of iterations."""
    random = np.random.default_rng(seed)
    controller = random_controller(random, *CASES[seed % len(CASES)], differential)
    robot, base = controller.robot, len(controller.base_joints)
    columns = columns_of(controller, play(controller, script(controller, random, TICKS))[0])
    faults = [fault.name for fault in controller.faults]
    # Before the last limits too: the solver's accelerations are a signal, and a command that the
    # supervisor had to replace is a fault of its own.
    for name, values in columns.items():
        assert name.startswith("input.") or np.isfinite(values).all(), (seed, name)
    assert not (columns["output.fault"] == faults.index("non_finite")).any(), seed

    effort = columns["output.effort"]
    started = np.flatnonzero(columns["output.fault"] != faults.index("joint_readings"))[0]
    steps = np.abs(np.diff(effort[started:], axis=0)) * controller.rate
    assert len(effort) == TICKS
    assert (np.abs(effort) <= robot.effort_limit).all(), seed
    assert (np.abs(columns["output.base_velocity"]) <= robot.velocity_limit[:base] + 1e-12).all(), (
        seed
    )
    if controller.drive != "effort":
        assert (np.abs(columns["output.velocity"]) <= robot.velocity_limit).all(), seed
    leaps = (steps > np.maximum(1000, 2.5 * robot.effort_limit)).any(axis=1)
    assert not leaps.any(), seed
    if differential:  # In faults too, but not where the heading cannot be known.
        readings = np.hstack([columns["input.position"], columns["input.velocity"]])
        read = (np.abs(readings) < 50).all(axis=1)
        (x, y, _), yaw = columns["output.base_velocity"][read].T, readings[read, 2]
        assert read.any() and (np.abs(y * np.cos(yaw) - x * np.sin(yaw)) < 1e-12).all(), seed
    healthy = columns["output.fault"] == 0
    return [
        np.mean(each) for each in (healthy, columns["limits.active"], columns["limits.unsolved"])
    ]


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    results = [check(seed) for seed in range(first, first + int(float(sys.argv[1])) // TICKS)]
    print(
        len(results) * TICKS, "ticks; without a fault, bound, unsolved:", np.mean(results, axis=0)
    )

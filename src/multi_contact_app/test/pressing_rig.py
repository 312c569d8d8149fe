"""An arm of example-robot-data that presses on a floor, in a plant that shares no code with ours.

Pinocchio gives the dynamics. The contact is integrated in small steps along its normal, so that an
undamped one truly keeps its energy.
"""

import sysconfig
from collections import deque
from dataclasses import dataclass
from functools import cache
from math import pi, sin
from pathlib import Path

import numpy as np
import pinocchio

import opspace

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"
_UR = (0, -1.2, 1.6, -0.4 - pi / 2, -pi / 2, 0)
ARMS = {
    "ur5": ("ur_description/urdf/ur5_robot.urdf", "tool0", _UR),
    "ur10": ("ur_description/urdf/ur10_robot.urdf", "tool0", _UR),
    "panda": ("panda_description/urdf/panda.urdf", "panda_hand_tcp", (0, -0.3, 0, -2.2, 0, 1.9, 1)),
    "xarm7": ("xarm_description/urdf/xarm7.urdf", "link_eef", (0, -0.2, 0, 1.0, 0, 1.2, 0)),
    "z1": ("z1_description/urdf/z1.urdf", "link06", (0, 1.5, -1.0, 0.5, 0, 0)),
    "kinova": (
        "kinova_description/robots/kinova.urdf",
        "j2s6s200_end_effector",
        (0, 3.4, 1.6, 0.3, 4.2, 0),
    ),
}
SUBSTEPS = 8


@cache
def load(arm):
    path, frame, start = ARMS[arm]
    text = (ROBOTS / path).read_text().replace('"continuous"', '"revolute"')
    model = pinocchio.buildModelFromXML(text)
    locked = list(range(len(start) + 1, model.njoints))
    model = pinocchio.buildReducedModel(model, locked, pinocchio.neutral(model))
    robot = opspace.Robot(text, list(model.names)[1:])
    return robot, model, frame, np.array(start, dtype=float)


@dataclass
class Rig:
    """The floor faces the tool's z axis, 0.3 mm away."""

    arm: str
    stiffness: float
    damping_ratio: float = 0.0  # of 1 kg on the floor's stiffness
    delay: int = 1  # ticks, of the command
    sensor_delay: int = 0
    noise: float = 0.0
    vibration: float = 0.0  # N at 60 Hz, on the tool
    heave: tuple[float, float] = (0.0, 0.0)  # the floor's amplitude and frequency
    slope: float = 0.0  # of the floor along the tool's x
    friction: float = 0.0
    joint_friction: float = 0.0  # as a share of each effort limit
    rate: float = 1000.0
    settings: dict | None = None

    def __post_init__(self):
        robot, self.model, frame, start = load(self.arm)
        self.data, self.frame = (
            self.model.createData(),
            self.model.getFrameId(frame, pinocchio.BODY),
        )
        self.q, self.v = start.copy(), np.zeros_like(start)
        tool = {"type": "motion_force", "frame": frame, "force_axes": ["fz"]}
        config = {"rate": self.rate, "force_sensor": {"frame": frame}, "tasks": ["tool", "posture"]}
        config |= {"tool": tool, "posture": {"type": "posture"}} | (self.settings or {})
        self.controller = opspace.Controller(robot, config)
        self.controller.reset(self.q, self.v)
        self.tool = self.controller.task("tool")
        pinocchio.framesForwardKinematics(self.model, self.data, self.q)
        pose = self.data.oMf[self.frame]
        self.origin, self.axes = pose.translation.copy(), pose.rotation.copy()
        self.gap, self.time, self.depth, self.speed = 3e-4, 0.0, 0.0, 0.0
        self.commands = deque([robot.gravity_effort(self.q)] * self.delay)
        self.readings = deque([np.zeros(6)] * self.sensor_delay)
        self.random = np.random.default_rng(0)
        self.dry = self.joint_friction * robot.effort_limit
        self.tangential, self.sticking = np.zeros(2), np.zeros_like(start)

    def press(self, force):
        self.tool.set_wrench([0, 0, force, 0, 0, 0])

    def run(self, seconds, slide=0.0):
        """The true normal force in each tick."""
        forces = []
        for tick in range(round(seconds * self.rate)):
            if slide and tick % 10 == 0:
                self.tool.set_twist([*(slide * self.axes[:, 0]), 0, 0, 0])
            forces.append(self._step())
        return np.array(forces)

    def _floor(self, time, along):
        amplitude, frequency = self.heave
        return self.gap + amplitude * sin(2 * pi * frequency * time) + self.slope * along

    def _step(self):
        model, data, period = self.model, self.data, 1 / self.rate
        bias = pinocchio.nonLinearEffects(model, data, self.q, self.v)
        inverse = pinocchio.computeMinverse(model, data, self.q)
        inverse = np.triu(inverse) + np.triu(inverse, 1).T
        aligned = pinocchio.LOCAL_WORLD_ALIGNED
        jacobian = pinocchio.computeFrameJacobian(model, data, self.q, self.frame, aligned)
        jacobian = self.axes.T @ jacobian[:3]
        pose = data.oMf[self.frame]
        along, _, depth = (self.axes.T @ (pose.translation - self.origin)).tolist()
        sliding, _, speed = (jacobian @ self.v).tolist()
        self.depth, self.speed = depth, speed
        floor = self._floor(self.time, along)
        floor_speed = (self._floor(self.time + period, along + sliding * period) - floor) / period
        damping = 2 * self.damping_ratio * self.stiffness**0.5
        depth, speed = depth - floor, speed - floor_speed

        def contact():
            return max(0.0, self.stiffness * depth + damping * speed) if depth > 0 else 0.0

        force, shaking = contact(), self.vibration * sin(2 * pi * 60 * self.time)
        reading = self.noise * self.random.standard_normal(6) * (1, 1, 1, 0.05, 0.05, 0.05)
        reading[:3] += pose.rotation.T @ self.axes @ (*self.tangential, shaking - force)
        self.readings.append(reading)
        self.commands.append(self.controller.update(self.q, self.v, self.readings.popleft()).effort)

        response = inverse @ jacobian.T
        free = inverse @ (self.commands.popleft() - bias + self.sticking)
        free += response @ (*self.tangential, shaking)
        pushed, inverse_mass = float(jacobian[2] @ free), float(jacobian[2] @ response[:, 2])
        step, impulse, travel = period / SUBSTEPS, 0.0, 0.0
        for _ in range(SUBSTEPS):
            depth, travel = depth + step / 2 * speed, travel + step / 2 * impulse
            now = contact()
            speed, impulse = speed + step * (pushed - inverse_mass * now), impulse + step * now
            depth, travel = depth + step / 2 * speed, travel + step / 2 * impulse
        self.q = self.q + period * (self.v + period / 2 * free) - travel * response[:, 2]
        self.v = self.v + period * free - impulse * response[:, 2]
        self._rub(force, jacobian[:2], response[:, :2], inverse, period)
        self.time += period
        return force

    def _rub(self, force, jacobian, response, inverse, period):
        """Coulomb friction that sticks, at the contact and in the joints."""
        before = self.v.copy()
        if self.friction:
            wanted = (
                self.tangential - np.linalg.solve(jacobian @ response, jacobian @ self.v) / period
            )
            wanted *= min(1.0, self.friction * force / (np.linalg.norm(wanted) + 1e-12))
            self.v += period * response @ (wanted - self.tangential)
            self.tangential = wanted
        for i in np.flatnonzero(self.dry):
            wanted = self.sticking[i] - self.v[i] / (period * inverse[i, i])
            wanted = min(max(wanted, -self.dry[i]), self.dry[i])
            self.v += period * (wanted - self.sticking[i]) * inverse[i]
            self.sticking[i] = wanted
        self.q += period / 2 * (self.v - before)

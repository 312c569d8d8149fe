"""What stands between a command and a joint: the base's servo, and an arm's own servo."""

import math
from collections import deque
from collections.abc import Iterable
from typing import TYPE_CHECKING

import mujoco
import numpy as np
from numpy.typing import NDArray

from opspace_sim.errors import SimulationError
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace import Robot
    from opspace_sim.plant import Plant

Array = NDArray[np.float64]

_LAGS = (0.020, 0.045)  # s
_COMMAND_PERIOD = 0.005
_DELAY = 0.005
_QUANTUM = 0.001
# A servoed wheel does not yield to the arm, so the base's joints get this much inertia.
_SERVO_INERTIA = 1e5


class Base(Part):
    """A velocity servo with a lag, commanded at 200 Hz, late, and in whole mm/s and mrad/s.

    The seed draws `lag`. Three joints are taken as x, y and yaw, and their command is rounded and
    held in the body frame.
    """

    def __init__(self, joints: list[str]) -> None:
        self.joints = joints
        self.command = [0.0] * len(joints)
        self.in_body_frame = False

    def build(self, world: World) -> None:
        robot, step = world.robot, world.spec.option.timestep
        self.lag = max(world.random("base lag").uniform(*_LAGS) * world.scale("base_lag"), step)
        gain = _SERVO_INERTIA / self.lag
        accelerations = robot.joint_property("max_acceleration", 1e3)
        for name in self.joints:
            index = robot.joints.index(name)
            world.spec.joint(name).armature = _SERVO_INERTIA
            servo = world.spec.add_actuator(
                name=f"{name} servo", target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT
            )
            servo.set_to_velocity(kv=gain)
            servo.forcerange = np.array([-1, 1]) * _SERVO_INERTIA * accelerations[index]
            servo.ctrlrange = np.array([-1, 1]) * min(robot.velocity_limit[index], 1e3)
        self._quantum = _QUANTUM * world.scale("base_quantum")
        self._period = max(1, round(_COMMAND_PERIOD / step))
        self._delay = round(_DELAY * world.scale("base_delay") / step)

    def start(self, plant: "Plant") -> None:
        first = plant.model.actuator(f"{self.joints[0]} servo").id
        self._setpoint = plant.data.ctrl[first : first + len(self.joints)]
        self._yaw = plant.data.joint(self.joints[-1]).qpos
        self._under_way: deque[tuple[int, list[float]]] = deque()

    def step(self, plant: "Plant") -> None:
        if plant.steps % self._period == 0:
            command = self.command if self.in_body_frame else self._turned(self.command, -1)
            if quantum := self._quantum:
                command = [round(value / quantum) * quantum for value in command]
            self._under_way.append((plant.steps + self._delay, command))
        if self._under_way and self._under_way[0][0] <= plant.steps:
            self._take(self._under_way.popleft()[1])

    def _take(self, command: list[float]) -> None:
        self._setpoint[:] = self._turned(command, 1)

    def _turned(self, velocity: list[float], sense: int) -> list[float]:
        if len(velocity) != 3:
            return velocity
        x, y, yaw = velocity
        cosine, sine = math.cos(self._yaw[0]), sense * math.sin(self._yaw[0])
        return [cosine * x - sine * y, sine * x + cosine * y, yaw]


class DifferentialBase(Base):
    """A base on two wheels, which take whatever sideways force keeps it from slipping.

    Among a plant's parts, it takes the place of the holonomic base. `joints` are x, y and yaw.
    """

    def build(self, world: World) -> None:
        if len(self.joints) != 3:
            raise SimulationError("a differential base needs an x, a y and a yaw joint")
        super().build(world)
        # The limits of x and y hold along the heading instead.
        slides = [world.spec.actuator(f"{name} servo") for name in self.joints[:2]]
        self._top_speed = min(servo.ctrlrange[1] for servo in slides)
        self._most = min(servo.forcerange[1] for servo in slides) / _SERVO_INERTIA
        for servo in slides:
            servo.ctrlrange = servo.forcerange = np.zeros(2)

    def start(self, plant: "Plant") -> None:
        super().start(plant)
        self._velocity = [plant.data.joint(name).qvel for name in self.joints]
        self._held = [0.0] * 3

    def _take(self, command: list[float]) -> None:
        self._held = command

    def step(self, plant: "Plant") -> None:
        super().step(plant)
        ahead, aside, turn = self._turned([float(each[0]) for each in self._velocity], -1)
        wanted = min(max(self._held[0], -self._top_speed), self._top_speed)
        lead = self._most * self.lag
        forward = ahead + min(max(wanted - ahead, -lead), lead)
        sideways = aside + self.lag * (ahead * turn - aside / plant.timestep)
        self._setpoint[:] = self._turned([forward, sideways, self._held[2]], 1)


def described_base(robot: "Robot") -> Base | None:
    """It is differential if the description marks one of its joints `differential="1"`."""
    if not (joints := list(robot.base_joints)):
        return None
    differential = robot.joint_property("differential", 0.0).any()
    return DifferentialBase(joints) if differential else Base(joints)


def on_differential_base(robot: "Robot", parts: Iterable[Part]) -> list[Part]:
    """The parts with a differential base, unless one of them is a base already."""
    parts = list(parts)
    if robot.base_joints and not any(isinstance(part, Base) for part in parts):
        parts.append(DifferentialBase(list(robot.base_joints)))
    return parts


def assumed_rotors(robot: "Robot") -> Array:
    """Motor inertias for a servoed arm that states none: full effort gives them 500 rad/s².

    Such an arm is geared. With its bare links' inertia no servo could overcome its friction.
    """
    return np.asarray(np.minimum(robot.effort_limit, 1e5) / 500)


class JointServo:
    """The servo inside an arm that takes positions or velocities (assumed).

    A PID on the true state with three poles at 100 rad/s, which carries the arm's own weight.
    """

    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        self._target = plant.true_q
        self._speed = np.zeros_like(self._target)
        self._integral = np.zeros_like(self._target)
        self._bandwidth = min(100.0, 0.1 / plant.timestep)
        self._acceleration, self._force = np.zeros((2, plant.model.nv))
        self._arm = np.isin(plant.joints, plant.robot.base_joints, invert=True)
        self._braking = 0.5 * plant.robot.effort_limit / plant.model.dof_M0[plant.dofs]

    def receive(self, command: Array) -> None:
        if self._plant.drive == "position":
            self._speed = (command - self._target) / self._plant.period
        else:
            self._speed = command

    def effort(self) -> Array:
        plant, pole = self._plant, self._bandwidth
        error = self._target - plant.true_q
        self._target = self._target + self._speed * plant.timestep
        integral = self._integral + pole**3 * plant.timestep * error
        # Far behind its target, a joint closes no faster than it can brake.
        closing = np.minimum(pole * np.abs(error), np.sqrt(self._braking * np.abs(error)))
        wanted = integral + 3 * pole * (np.sign(error) * closing + self._speed - plant.true_v)
        self._acceleration[plant.dofs] = wanted * self._arm
        mujoco.mj_mulM(plant.model, plant.data, self._force, self._acceleration)
        effort: Array = (self._force + plant.data.qfrc_bias)[plant.dofs]
        effort += plant.friction.viscous * self._speed
        if (np.abs(effort) <= plant.robot.effort_limit)[self._arm].all():
            self._integral = integral
        return effort

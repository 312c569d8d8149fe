"""Two plain laws, tuned by hand, that the controller is compared with.

They take the same targets and readings as the controller. Their tuning knows the twin's nominal
figures, as a person who tuned them on the arm would, and nothing of a seed's draw.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from opspace.robot import Array
from scipy.spatial.transform import Rotation

from opspace_sim.envelope.subjects import Subject

# What was tuned by hand, on the seeds 0 to 9.
STIFFNESS = 4500.0  # N/m along the surface
NORMAL_STIFFNESS = 2400.0  # N/m
ANGULAR_STIFFNESS = 250.0  # N m/rad
FASTEST_MODE = 45.0  # rad/s; a lighter arm gets softer springs
DAMPING_RATIO = 0.25  # More, fed back so late, rings the gears on steel.
FORCE_RATE = 8.0  # 1/s
EFFORT_APPROACH = 0.0023  # m/s
# On joints that stick as a UR10's do, the set point must approach faster to break them away, and
# the integrator hunts unless it has a dead band: m/s, N.
STICKY = {"ur-effort": (0.0045, 0.5)}
SERVO_APPROACH = 0.0015  # m/s
LOOP_GAIN = 0.6
INTEGRAL_RATE = 2.0  # 1/s
TOUCH = 1.5  # N


def _turn(wanted: Array, actual: Array) -> tuple[float, float, float]:
    """The small rotation from one quaternion to another, in the root's axes."""
    (a, b, c, d), (x, y, z, w) = wanted.tolist(), actual.tolist()
    twice = math.copysign(2.0, a * x + b * y + c * z + d * w)
    return (
        twice * (a * w - d * x - b * z + c * y),
        twice * (b * w - d * y - c * x + a * z),
        twice * (c * w - d * z - a * y + b * x),
    )


class Baseline:
    """What both laws share: they stand in for a controller, its one task, and its command."""

    fault = None
    base_velocity = (0.0, 0.0, 0.0)

    def __init__(self, subject: Subject) -> None:
        self.robot, self.frame, self.twin = subject.robot, subject.frame, subject.twin
        self.rate, self.drive, self.period = self.twin.rate, self.twin.drive, 1 / self.twin.rate
        self.config = subject.config
        self.force_sensors = {"force_sensor": self.frame}
        self.time = self.wanted = self.depth = self._bias = 0.0
        self._arm = np.isin(self.robot.joints, self.robot.base_joints, invert=True)
        self._axis = subject.wrench[:3] / subject.force
        self._recent: deque[float] = deque(maxlen=math.ceil(0.3 * self.rate))

    def reset(self, q: Array, v: Array) -> None:
        self.set_pose(*self.robot.pose(q, self.frame))
        self.down = Rotation.from_quat(self._quaternion).apply(self._axis)
        self.position = q.copy()

    def task(self, name: str) -> "Baseline":
        return self

    def tare(self) -> None:
        self._bias = float(np.mean(self._recent))

    def set_wrench(self, wrench: Array) -> None:
        self.wanted = float(wrench[:3] @ self._axis)

    def set_pose(
        self,
        position: Array,
        quaternion: Array,
        twist: ArrayLike = (0.0,) * 6,
        acceleration: ArrayLike | None = None,
    ) -> None:
        self._target, self._quaternion, self.twist = position, quaternion, np.array(twist)
        self._sent = self.time

    def error(self, q: Array) -> Array:
        """From the pose at `q` to the set point, which lies `depth` beyond the target."""
        position, quaternion = self.robot.pose(q, self.frame)
        target = self._target + (self.time - self._sent) * self.twist[:3] + self.depth * self.down
        error = (target - position).tolist()
        cap = 0.02 / max(math.hypot(*error), 0.02) if not self.wanted else 1.0  # For a far target
        return np.array([*(cap * each for each in error), *_turn(self._quaternion, quaternion)])

    def update(
        self, q: Array, v: Array, wrench: Array | None, *unused: object, effort: Array | None = None
    ) -> "Baseline":
        if wrench is not None:
            force = -float(wrench[0, :3] @ self._axis)
        else:
            jacobian = self.robot.jacobian(q, self.frame)
            load = jacobian @ (np.asarray(effort) - self.robot.gravity_effort(q))
            force = float(np.linalg.solve(jacobian @ jacobian.T, load)[:3] @ self.down)
        self._recent.append(force)
        self.law(q, v, force - self._bias)
        self.time += self.period
        return self

    def law(self, q: Array, v: Array, force: float) -> None:
        raise NotImplementedError


class Impedance(Baseline):
    """Jᵀ(K e - D ẋ) + g, with a set point that integrates the force's error along the normal."""

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self._approach, self._dead_band = STICKY.get(subject.name, (EFFORT_APPROACH, 0.0))

    def reset(self, q: Array, v: Array) -> None:
        super().reset(q, v)
        rotors = np.min(self.twin.rotors, axis=0) - self.robot.joint_property("motor_inertia")
        inertia = (self.robot.inertia(q) + np.diag(rotors))[self._arm][:, self._arm]
        jacobian = self.robot.jacobian(q, self.frame)[:, self._arm]
        mobility = jacobian @ np.linalg.solve(inertia, jacobian.T)
        masses = 1 / np.maximum(np.diag(mobility), 1e-9)
        linear = STIFFNESS + (NORMAL_STIFFNESS - STIFFNESS) * self.down**2
        self._spring = np.minimum([*linear, *[ANGULAR_STIFFNESS] * 3], masses * FASTEST_MODE**2)
        # Each mode of the springs and the arm gets the same damping ratio.
        root = np.sqrt(self._spring)
        squares, modes = np.linalg.eigh(root[:, None] * mobility * root)
        modes = root[:, None] * modes
        self._damper = 2 * DAMPING_RATIO * (modes / np.sqrt(np.maximum(squares, 1.0))) @ modes.T
        self._normal_spring = float(self._spring[:3] @ self.down**2)

    def law(self, q: Array, v: Array, force: float) -> None:
        if self.wanted:
            error = self.wanted - force
            error -= max(-self._dead_band, min(error, self._dead_band))
            speed = FORCE_RATE * error / self._normal_spring
            self.depth += self.period * (speed if force > TOUCH else min(speed, self._approach))
        jacobian = self.robot.jacobian(q, self.frame)
        wrench = self._spring * self.error(q) + self._damper @ (self.twist - jacobian @ v)
        self.effort = wrench @ jacobian
        if not self.twin.adds_gravity:
            self.effort += self.robot.gravity_effort(q)


class Admittance(Baseline):
    """A normal speed of 0.6 (f_d - f) / (k T), with k fitted to measured position and force."""

    def reset(self, q: Array, v: Array) -> None:
        super().reset(q, v)
        self._lag = self.twin.lag + self.twin.delay + self.period
        self._stiffness, self._drift, self._loaded = self.twin.hardest, 0.0, False
        self._touched: tuple[float, float] | None = None

    def _normal_speed(self, q: Array, force: float) -> float:
        if not self._loaded:  # The stiffness is the secant of the first loading.
            depth = float(self.robot.pose(q, self.frame)[0] @ self.down)
            if self._touched is None or force < TOUCH / 3:
                self._touched = (depth, force) if force > TOUCH else None
                return SERVO_APPROACH
            travel, rise = depth - self._touched[0], force - self._touched[1]
            self._stiffness = min((max(rise, 0.0) + 1.0) / max(travel, 1e-9), self.twin.hardest)
            self._loaded = force > 0.9 * self.wanted
        speed = LOOP_GAIN * (self.wanted - force) / (self._stiffness * self._lag)
        self._drift += self._loaded * INTEGRAL_RATE * speed * self.period
        return float(min(speed + self._drift, 0.01))

    def law(self, q: Array, v: Array, force: float) -> None:
        twist = self.twist + 10 * self.error(self.position)
        if self.wanted:
            speed = self._normal_speed(q, force)
            twist[:3] += speed * self.down
            self.depth += speed * self.period
        jacobian = self.robot.jacobian(self.position, self.frame) * self._arm
        self.velocity = np.linalg.solve(jacobian @ jacobian.T + _REGULAR, twist) @ jacobian
        self.position = self.position + self.period * self.velocity


_REGULAR = 1e-8 * np.eye(6)


def baseline(subject: Subject) -> Baseline:
    return (Impedance if subject.twin.drive == "effort" else Admittance)(subject)

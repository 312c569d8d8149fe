"""The robot, its sensor, its payload and the surface as masses on springs (Becker 2006, A.4)."""

from dataclasses import asdict, dataclass

import control
import numpy as np
from scipy.linalg import block_diag

from opspace.tune.response import Array, require


@dataclass(frozen=True)
class Contact:
    """What lies beyond the robot along one axis: in kg, N/m and N s/m, or their rotary kin.

    The defaults are the thesis's stand-ins for a light, stiff sensor and a rigid gripper.
    """

    stiffness: float  # of payload and surface together
    damping: float
    payload_mass: float
    gripper_stiffness: float = 5e6
    gripper_damping: float = 500.0
    sensor_mass: float = 0.001
    sensor_stiffness: float = 5e6
    sensor_damping: float = 500.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require({name: value}, zero=name == "stiffness" or name.endswith("damping"))


@dataclass(frozen=True)
class Arm:
    """Joints under PD control with natural damping; the integral rests during insertion.

    With one joint that is the thesis's robot mass. With several it keeps their coupling.
    """

    inertia: Array  # (n, n), without sensor and payload
    kp: Array
    kd: Array
    natural_damping: Array
    jacobian: Array  # the payload's speed along the axis, for a unit speed of each joint
    contact_jacobian: Array  # likewise of the point that touches
    resolved: Array  # the joint speeds that make a unit speed along the axis
    delay: float = 0.0  # s, from reading the sensors to the effort's acting
    force_lag: float = 0.0  # s, time constant of the force sensor's low-pass
    velocity_lag: float = 0.0  # s, likewise of the joints' velocity
    friction: Array | float = 0.0  # the joints' dry friction, as the viscous one of equal loss
    compensation: Array | float = 0.0  # effort added against it for a unit of the target's speed
    slew: float = 0.0  # s that the effort's rate limit takes over a whole swing
    notch: tuple[float, float] | None = None  # the force sensor's: frequency and width in Hz
    compensation_lag: Array | float = 0.0  # s, time constant of the low-pass before `compensation`

    def __post_init__(self) -> None:
        require(
            {name: getattr(self, name) for name in ("delay", "force_lag", "velocity_lag")},
            zero=True,
        )

    @classmethod
    def lumped(cls, mass: float, kp: float, kd: float, natural_damping: float) -> "Arm":
        """One mass with Cartesian gains, as in Appendix A."""
        require({"robot_mass": mass, "kp": kp})
        require({"kd": kd, "natural_damping": natural_damping}, zero=True)
        one = np.ones(1)
        return cls(np.array([[mass]]), kp * one, kd * one, natural_damping * one, one, one, one)


def force_loop(arm: Arm, contact: Contact) -> tuple[control.StateSpace, Array]:
    """The open loop of eq. A.9 for a unit admittance, from force error to sensed force.

    Also the poles of the mechanism under its joint loops alone.
    """
    count = len(arm.kp)
    joints = np.eye(count)
    lag = _filter([1], [1, 1], arm.velocity_lag)
    numerator, denominator = control.pade(1, 3)
    delay = _filter(numerator, denominator, arm.delay)
    plant = _mechanism(arm, contact) * control.append(*[delay * ramp(arm.slew)] * count)
    sensing = control.append(control.ss([], [], [], joints), *[lag] * count)
    gains = np.hstack([np.diag(arm.kp), np.diag(arm.kd + arm.natural_damping)])
    feedback = control.ss([], [], [], gains) * sensing * np.eye(2 * count, 2 * count + 1)
    servo = control.feedback(plant, feedback)[2 * count, :]

    # A speed asked for reaches the efforts through kd, and its integral through kp.
    target = control.ss(0, 1, (arm.kp * arm.resolved)[:, None], (arm.kd * arm.resolved)[:, None])
    if np.any(arm.compensation):
        lags = [_filter([1], [1, 1], each) for each in np.broadcast_to(arm.compensation_lag, count)]
        target = target + control.append(*lags) * (arm.compensation * arm.resolved)[:, None]
    loop = servo * target * _filter([1], [1, 1], arm.force_lag)
    if arm.notch is not None:
        frequency, width = 2 * np.pi * np.array(arm.notch)
        loop = loop * _filter([1, 0, 1], [1, width / frequency, 1], 1 / frequency)
    return loop, servo.poles()


def ramp(duration: float) -> control.StateSpace:
    """What turns each step into a ramp: a moving average, by its Padé approximant."""
    return _filter([1], [1 / 12, 1 / 2, 1], duration)


def _filter(numerator: list[float], denominator: list[float], time: float) -> control.StateSpace:
    """A filter of unit gain whose coefficients count time in units of `time`, to keep them tame."""
    if time < 1e-6:
        return control.ss([], [], [], 1)
    system = control.ss(control.tf(numerator, denominator))
    return control.ss(system.A / time, system.B / time, system.C, system.D)


def _mechanism(arm: Arm, contact: Contact) -> control.StateSpace:
    """From joint efforts to joint positions, joint speeds and the sensor spring's force."""
    count = len(arm.kp)
    # How far each spring is compressed, by the joints, the sensor's mass and the payload.
    springs = np.zeros((3, count + 2))
    springs[0, :count] = arm.jacobian
    springs[2, :count] = arm.contact_jacobian - arm.jacobian
    springs[:, count:] = [[-1, 0], [1, -1], [0, 1]]
    stiffness = [contact.sensor_stiffness, contact.gripper_stiffness, contact.stiffness]
    damping = [contact.sensor_damping, contact.gripper_damping, contact.damping]
    mobility = np.linalg.inv(block_diag(arm.inertia, contact.sensor_mass, contact.payload_mass))
    restoring = [-mobility @ (springs.T * each) @ springs for each in (stiffness, damping)]
    restoring[1][:, :count] -= mobility[:, :count] * arm.friction
    states = np.vstack([np.eye(count + 2, 2 * count + 4, count + 2), np.hstack(restoring)])
    inputs = np.vstack([np.zeros((count + 2, count)), mobility[:, :count]])
    picked = np.eye(2 * count + 4)
    sensed = np.append(contact.sensor_stiffness * springs[0], np.zeros(count + 2))
    outputs = np.vstack([picked[:count], picked[count + 2 : -2], sensed])
    return control.ss(states, inputs, outputs, 0)

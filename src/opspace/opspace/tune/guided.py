"""The arm of the contact model, from a controller's `guided` task at one configuration."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from opspace.controller import Controller
from opspace.errors import ArgumentError, ConfigError
from opspace.identify.friction_models import magnitude
from opspace.robot import Array, Robot
from opspace.tune.contact import Arm, Contact

AXES = ("x", "y", "z", "rx", "ry", "rz")
DELAY = 1.5  # ticks: the command is one late, and is then held for one
SENSOR_DELAY = 1.0  # ticks by which a force reading is old
VELOCITY_LAG = 0.5  # ticks: velocity is a difference of positions
YIELDING_CUTOFF = 3.0  # rad/s, of the task's low-pass from contact to friction compensation
SWINGS = (1.0, 0.3, 0.1)


@dataclass(frozen=True)
class GuidedTask:
    """A task's name and robot, and the values of all the controller's parameters."""

    name: str
    robot: Robot
    values: dict[str, Any]

    @classmethod
    def of(cls, controller: Controller) -> "GuidedTask":
        """The controller's first task of type `guided`."""
        config = controller.config
        names = [task for task in controller.tasks if config.get(f"{task}.type") == "guided"]
        if not names:
            raise ConfigError("no task has 'type: guided', so there is no admittance to tune")
        if controller.drive != "effort":
            raise ConfigError(
                f"the arm takes {controller.drive} commands, and its own servo is not known; "
                "describe that with --robot-mass, --kp, --kd and --natural-damping instead"
            )
        sensor = config.get(f"{names[0]}.contact_sensor", "force_sensor")
        if sensor not in controller.force_sensors:
            raise ConfigError(f"the task {names[0]!r} has no force sensor for contact")
        # The sensor carries the tool whether or not the controller has to remove its weight.
        weighed = Controller(controller.robot, config | {f"{sensor}.tool_from_urdf": True})
        return cls(
            names[0], controller.robot, {each.name: each.value for each in weighed.parameters}
        )

    def value(self, key: str) -> Any:
        """A parameter of the task."""
        return self.values[f"{self.name}.{key}"]

    def sensor_value(self, key: str) -> Any:
        """A parameter of its contact sensor."""
        return self.values[f"{self.value('contact_sensor')}.{key}"]

    @property
    def _joints(self) -> list[int]:
        base = self.values["base.joints"]
        return [index for index, name in enumerate(self.robot.joints) if name not in base]

    def arm(self, q: Array, axis: str, contact: Contact) -> Arm:
        """Along or about one axis of the task's frame, through the centre of compliance."""
        if axis not in AXES:
            raise ArgumentError(f"no axis {axis!r}; use {', '.join(AXES)}")
        robot, row = self.robot, AXES.index(axis)
        joints = self._joints
        turn = Rotation.from_quat(robot.pose(q, self.value("frame"))[1]).as_matrix()
        to_frame = np.kron(np.eye(2), turn.T)
        centre, payload = (
            to_frame @ _jacobian_at(robot, q, frame, point)[:, joints]
            for frame, point in (
                (self.value("frame"), self.value("compliance_centre")),
                (self.sensor_value("frame"), self.sensor_value("tool_center")),
            )
        )
        resolved = np.linalg.pinv(centre, rcond=1e-3)[:, row].astype(np.float64)
        if centre[row] @ resolved < 0.5:
            raise ArgumentError(
                f"the arm cannot move in {axis} at this pose; choose with --pose and --axis"
            )
        whole = robot.inertia(q)[np.ix_(joints, joints)]
        inertia = whole - (contact.payload_mass + contact.sensor_mass) * np.outer(
            payload[row], payload[row]
        )
        if np.linalg.eigvalsh(inertia)[0] <= 0:
            raise ArgumentError(
                f"a payload of {contact.payload_mass:g} is more than the whole arm presents in "
                f"{axis}; the URDF must include it"
            )
        notch, tick = self.sensor_value("notch"), 1 / self.values["rate"]
        smoothing = 1 / (2 * np.pi * robot.joint_property("velocity_cutoff", np.inf)[joints].min())
        kp, kd, natural_damping = self._gains(joints, np.diag(whole))
        return Arm(
            inertia,
            kp,
            kd,
            natural_damping,
            payload[row],
            centre[row],
            resolved,
            delay=DELAY * tick,
            force_lag=SENSOR_DELAY * tick + 1 / (2 * np.pi * self.sensor_value("cutoff")),
            velocity_lag=VELOCITY_LAG * tick + smoothing,
            notch=(notch, self.sensor_value("notch_width")) if notch else None,
        )

    def swings(self, q: Array, axis: str, arm: Arm) -> list[Arm]:
        """The arm as it answers when the target swings at all, or a share, of its top speed.

        The rate limit then turns each step of effort into a ramp, and friction compensation that
        follows the target adds gain. Both enter as their describing functions.
        """
        joints, shares = self._joints, np.maximum(np.abs(arm.resolved), 1e-9)

        def each(key: str) -> Array:
            values = np.broadcast_to(self.values.get(key, 0.0), len(self.robot.joints))
            return np.asarray(values[joints], dtype=np.float64)

        top = self.value("max_angular_speed" if axis.startswith("r") else "max_speed")
        top = min(top, (each("limits.velocity") / shares).min())
        boundary = np.maximum(each("joint_friction.contact_boundary"), 1e-9)
        arms = []
        for speed in np.outer(SWINGS, top * shares):
            friction = self._friction(q, speed)
            added = each("joint_friction.contact_gain") * friction * np.minimum(speed / boundary, 1)
            slope = friction * np.minimum(1 / boundary, 4 / (np.pi * speed))
            slope *= (added > 0) * (shares > 1e-3)
            gain, following = (
                each("joint_friction.contact_gain"),
                each("joint_friction.reference_share"),
            )
            kp = arm.kp + gain * slope * each("joint_friction.contact_composite")
            slope *= following  # What follows the measured speed only cancels the real friction.
            slew = 2 * float(((arm.kd * speed + added) / each("limits.effort_rate")).max())
            # Saturation follows the low-pass, so it lowers the gain at low frequencies only.
            lag = np.minimum(1, 4 * boundary / (np.pi * speed)) / YIELDING_CUTOFF
            swinging = replace(arm, kp=kp, friction=slope, slew=slew)
            arms.append(replace(swinging, compensation=gain * slope, compensation_lag=lag))
        return arms

    def _friction(self, q: Array, speeds: Array) -> Array:
        """By the models of `joint_friction`, under the arm's own weight."""
        loads, sizes = np.abs(self.robot.gravity_effort(q)), []
        for index, speed in zip(self._joints, speeds, strict=True):
            prefix = f"joint_friction.models.{self.robot.joints[index]}."
            keys = [key for key in self.values if key.startswith(prefix) and "coupled" not in key]
            model = {key.removeprefix(prefix): max(self.values[key]) for key in keys}
            sizes.append(magnitude(model, speed, loads[index], np.zeros(())))
        return np.maximum(np.array(sizes), 0)

    def _gains(self, joints: list[int], inertia: Array) -> tuple[Array, Array, Array]:
        """kp, kd and natural damping in insertion mode, where damping left at 0 is critical."""
        keys = ("kp", "kd", "natural_damping")
        position, insertion = (
            np.array([np.atleast_1d(self.value(prefix + key)) for key in keys])[:, joints]
            for prefix in ("", "insertion.")
        )
        kp, kd, natural = np.where(insertion[0] > 0, insertion, position)
        kp = np.where(kp > 0, kp, inertia * (2 * np.pi * self.value("resonance") / 5) ** 2)
        if not kp.all():
            raise ConfigError(
                f"the task {self.name!r} needs a resonance, or a kp for every joint from "
                "`opspace tune joints`"
            )
        third = np.where(kd + natural == 0, 2 * np.sqrt(kp * inertia) / 3, 0)
        return kp, kd + third, natural + 2 * third


def _jacobian_at(robot: Robot, q: Array, frame: str, point: list[float]) -> Array:
    jacobian = np.array(robot.jacobian(q, frame))
    lever = Rotation.from_quat(robot.pose(q, frame)[1]).apply(point)
    jacobian[:3] += np.cross(jacobian[3:].T, lever).T
    return jacobian

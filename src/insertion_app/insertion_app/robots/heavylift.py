"""The heavy-lift manipulator in the simulator: its actuators, gripper, sensors and deck."""

from collections.abc import Callable, Sequence
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np
from heavylift_description.model import LEVEL, config, robot
from numpy.typing import ArrayLike, NDArray
from opspace.sequence import Link, Steps
from opspace_sim.load_friction import FrictionLaw, LoadFriction
from opspace_sim.urdf import RIGID_SOLIMP

from opspace_sim import (
    Accelerometer,
    ForceSensor,
    LoadCells,
    Part,
    Plant,
    Run,
    World,
    declare_scale,
)

Array = NDArray[np.float64]
_LOAD_CELL_NOISE = 10.0  # N, assumed
GRIPPER_ERROR = declare_scale("gripper_error", "error of the heavy-lift gripper's stiffness")


def _described(world: World, tag: str) -> list[dict[str, str]]:
    urdf = ElementTree.fromstring(world.robot.urdf)
    return [element.attrib for element in urdf.findall(f"opspace/{tag}")]


class Gripper(Part):
    """Lets the payload give along and about each axis, against springs that are up to 20% off."""

    def build(self, world: World) -> None:
        (gripper,) = _described(world, "gripper")
        self._link = gripper["link"]
        world.watch_frame("tool0")
        body = world.body(self._link)
        factor = 1.2 ** (world.scale(GRIPPER_ERROR) * world.random("gripper").uniform(-1, 1))
        kinds = {"": mujoco.mjtJoint.mjJNT_SLIDE, "angular_": mujoco.mjtJoint.mjJNT_HINGE}
        for prefix, kind in kinds.items():
            for axis in np.eye(3):
                joint = body.add_joint(type=kind, axis=axis)
                joint.stiffness[0] = factor * float(gripper[f"{prefix}stiffness"])
                joint.damping[0] = float(gripper[f"{prefix}damping"])

    def start(self, plant: Plant) -> None:
        """The payload starts at rest on its springs."""
        model, data = plant.model, plant.data
        first = model.body(self._link).jntadr[0]
        for joint in range(first, first + 6):
            weight = data.qfrc_bias[model.jnt_dofadr[joint]]
            data.qpos[model.jnt_qposadr[joint]] = -weight / model.jnt_stiffness[joint]
        mujoco.mj_forward(model, data)


class Screws(Part):
    """The roller screws of joints 1 to 3, with the friction of eq. 2.1 and true sticking.

    Each is a tendon, whose friction follows the load in its cell. The plant is commanded in joint
    efforts, so the paired actuators' thrusts are those that the drive would solve for (eq. 2.5).
    """

    def build(self, world: World) -> None:
        self._laws = []
        for actuator in _described(world, "actuator"):
            tendon = world.spec.add_tendon(name=actuator["name"], frictionloss=1.0)
            tendon.solimp_friction = RIGID_SOLIMP
            tendon.solref_friction = (2 * world.spec.option.timestep, 1)
            if actuator["joint"]:
                tendon.wrap_joint(actuator["joint"], 1.0)
            else:
                tendon.wrap_site(actuator["anchor"])
                tendon.wrap_site(actuator["rod"])
            self._laws.append(FrictionLaw.drawn(world, actuator["name"], actuator))
        world.add_channel("thrust", 3)
        world.add_channel("screw_friction", 3)

    def start(self, plant: Plant) -> None:
        model, data = plant.model, plant.data
        self._bounds, self._speeds = model.tendon_frictionloss, data.ten_velocity
        self._motors, self._jacobian = data.ctrl, data.ten_J
        self._entries = [
            model.ten_J_rowadr[tendon] + columns.index(plant.dofs[joint])
            for tendon in (0, 1)
            for columns in [model.ten_J_colind[model.ten_J_rowadr[tendon] :].tolist()]
            for joint in (0, 1)
        ]
        self._thrust, self._friction = plant.channel("thrust"), plant.channel("screw_friction")
        self._thrust[:] = self._motor_thrusts(data.qfrc_bias[plant.dofs])

    def _motor_thrusts(self, efforts: Array) -> tuple[float, float, float]:
        a, b, c, d = self._jacobian[self._entries].tolist()
        yaw, pitch, extension = efforts[:3].tolist()
        determinant = a * d - b * c
        return (d * yaw - c * pitch) / determinant, (a * pitch - b * yaw) / determinant, extension

    def step(self, plant: Plant) -> None:
        states = zip(self._laws, self._speeds.tolist(), self._thrust.tolist(), strict=True)
        # MuJoCo drops a friction constraint whose bound is zero, which would move the others' rows.
        self._bounds[:] = [law.magnitude(abs(v), abs(load)) + 1e-9 for law, v, load in states]

    def thrusts(self, plant: Plant) -> Array:
        """What the cells carry: the motors' thrusts less the screws' friction."""
        if plant.steps and not plant.brakes:
            data = plant.data
            self._friction[:] = data.efc_force[data.ne + data.nf - 3 :][:3]
            self._thrust[:] = self._friction + self._motor_thrusts(self._motors)
        return self._thrust


def parts() -> list[Part]:
    """All that the robot itself adds to a plant, with the noise of its sensors."""
    screws = Screws()
    return [
        Gripper(),
        screws,
        LoadCells(np.full(3, _LOAD_CELL_NOISE), screws.thrusts),
        Accelerometer("accelerometer"),
        ForceSensor("contact_sensor", noise=(2.0, 0.5), bias=(20.0, 5.0)),
        ForceSensor("handle", "handle", noise=(0.5, 0.05), bias=(2.0, 0.2)),
    ]


def heavylift_run(
    sequence: Callable[[Link], Steps],
    duration: float,
    *,
    payload: str = "light",
    start: ArrayLike = LEVEL,
    scene: Sequence[Part] = (),
    **options: Any,
) -> Run:
    """A run of the whole robot under its own controller file. `options` are those of `Run`."""
    return Run(
        robot(payload),
        config(payload),
        start,
        sequence,
        duration,
        [*scene, *parts()],
        mass_error=0.01,
        friction=LoadFriction,
        **options,
    )

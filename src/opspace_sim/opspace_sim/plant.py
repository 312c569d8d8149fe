"""The simulated robot: MuJoCo's dynamics, behind imperfect drives and sensors."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import mujoco
import numpy as np
from numpy.typing import ArrayLike, NDArray

from opspace_sim.contacts import IMPEDANCE_RATIO, calibrate_contacts
from opspace_sim.drives import Base, JointServo, assumed_rotors, described_base
from opspace_sim.errors import SimulationError, unknown
from opspace_sim.friction import Friction
from opspace_sim.sensors import ForceSensor
from opspace_sim.trace import Trace
from opspace_sim.urdf import RIGID_SOLIMP, add_robot
from opspace_sim.waviness import Waviness
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace import Robot

Array = NDArray[np.float64]
_DEFAULT_ENCODER = 2 * np.pi / 2**20
_CENTRE_ERROR = 0.003  # m along each axis of a link
BRAKE = 1e9

# Without a handler, MuJoCo writes its warnings to a file in the working directory.
mujoco.set_mju_user_warning(logging.getLogger(__name__).warning)


class Plant:
    """A robot that differs from its description as a real one would, by draws from `seed`.

    A controller may read `q`, `v`, `wrench`, `acceleration`, `load_cells` and `joint_torques`.
    All else is the truth, for parts and metrics alone. Joint vectors follow `robot.joints`.
    With `adds_gravity`, an effort drive adds the weight of the arm as it is described.
    """

    q: Array
    v: Array
    _commands: deque[Array]
    _servo: JointServo | None
    _stepping: list[Callable[["Plant"], None]]
    _sensing: list[Callable[["Plant"], None]]

    def __init__(
        self,
        robot: "Robot",
        start: ArrayLike,
        parts: Iterable[Part] = (),
        *,
        seed: int = 0,
        scales: Mapping[str, float] | None = None,
        rate: float = 1000.0,
        timestep: float = 0.001,
        drive: str = "effort",
        mass_error: float = 0.05,
        friction: Callable[[World], Friction] = Friction,
        adds_gravity: bool = False,
    ) -> None:
        self.adds_gravity = adds_gravity and drive == "effort"
        self.robot, self.joints, self.drive = robot, list(robot.joints), drive
        start = np.array(start, dtype=float)
        if start.shape != (len(self.joints),) or not np.isfinite(start).all():
            raise SimulationError(f"the start pose needs a finite number for each of {self.joints}")
        if drive not in ("effort", "position", "velocity"):
            raise unknown("drive", drive, ("effort", "position", "velocity"))
        if not (0 < rate <= 1e5 and 1e-6 <= timestep <= 0.01):
            raise SimulationError(f"cannot simulate {rate} Hz in steps of {timestep} s")
        self.period = 1 / rate
        self._substeps = range(int(np.ceil(self.period / timestep - 1e-9)))
        self.timestep = self.period / len(self._substeps)
        self.steps = 0
        self.brakes = False
        """While true, the arm's joints are locked and its motors are off."""
        self.parts = list(parts)
        self.base = next((part for part in self.parts if isinstance(part, Base)), None)
        if self.base is None and (base := described_base(robot)):
            self.base = base
            self.parts.append(base)
        self.world = World(robot, seed, scales or {})
        self.friction = friction(self.world)
        self.model = self._compile(mass_error)
        self.data = mujoco.MjData(self.model)
        self._start(start)

    @property
    def time(self) -> float:
        return self.steps * self.timestep

    @property
    def true_q(self) -> Array:
        return self._qpos.take(self._addresses)

    @property
    def true_v(self) -> Array:
        return self._qvel.take(self.dofs)

    @property
    def effort(self) -> Array:
        """What the motors applied in the last step, after delay and saturation."""
        return np.array(self.data.actuator_force[: len(self.joints)])

    def pose(self, body: str) -> tuple[Array, Array]:
        """True position and quaternion of a link or body, at the start of the last step."""
        found = self.data.body(self.world.body(body).name)
        return found.xpos.copy(), found.xquat[[1, 2, 3, 0]]

    def external_wrench(self, body: str) -> Array:
        """A wrench to write into: it acts at the body's centre of mass, in the world's axes."""
        wrench: Array = self.data.body(self.world.body(body).name).xfrc_applied
        return wrench

    def channel(self, name: str) -> Array:
        """A live view of a trace channel. A frame's quaternion has w first here."""
        if name in self.world.channels:
            view: Array = self._userdata[self.world.channels[name]]
            return view
        columns = self._columns(name)
        view = self._sensordata[min(columns) : max(columns) + 1]
        return view

    def command_base(self, velocity: ArrayLike, *, body_frame: bool = False) -> None:
        """Set the velocity that the base is sent from now on. A non-finite one stops it."""
        if self.base:
            values = np.asarray(velocity, dtype=float).tolist()
            self.base.command = values if abs(sum(values)) < np.inf else [0.0] * len(values)
            self.base.in_body_frame = body_frame

    def step(self, command: ArrayLike, base_velocity: ArrayLike | None = None) -> None:
        """Advance one control tick. `command` is an effort, position or velocity, as `drive` is."""
        if base_velocity is not None:
            self.command_base(base_velocity)
        self._commands.append(np.array(command, dtype=float))
        due = self._commands.popleft()
        if self._servo:
            self._servo.receive(due)
        for _ in self._substeps:
            if self.brakes:
                self._motors[:] = 0
                self._friction_loss[self._dofs] = BRAKE * self._arm
            else:
                self._motors[:] = self._servo.effort() if self._servo else due
                self._friction_loss[self._dofs] = self.friction.dry(self, self._qvel[self._dofs])
            for step in self._stepping:
                step(self)
            mujoco.mj_step(self.model, self.data)
            self._record()
        self._sense()

    def _record(self) -> None:
        self.steps += 1
        if len(self._userdata):
            np.concatenate((self._sensordata, self._userdata), out=self.trace.next_row())
        else:
            self.trace.next_row()[:] = self._sensordata

    def _sense(self) -> None:
        previous = self.q
        self.q = np.rint(self._qpos[self._positions] / self._count) * self._count
        self.v = self._memory * self.v + self._gain * (self.q - previous)
        for sense in self._sensing:
            sense(self)

    def _compile(self, mass_error: float) -> mujoco.MjModel:
        world, robot, spec = self.world, self.robot, self.world.spec
        spec.compiler.degree = False
        spec.option.timestep = self.timestep
        spec.option.gravity = robot.gravity
        spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = IMPEDANCE_RATIO
        spec.option.disableflags = (
            mujoco.mjtDisableBit.mjDSBL_AUTORESET | mujoco.mjtDisableBit.mjDSBL_ISLAND
        )
        urdf = ElementTree.fromstring(robot.urdf)
        for part in self.parts:
            part.edit(urdf, world)
        self.urdf = ElementTree.tostring(urdf, encoding="unicode")
        add_robot(spec, urdf, {*self.joints, *world.passive_joints})
        self._arm = np.isin(self.joints, robot.base_joints, invert=True)

        def error(purpose: str) -> float:
            draw = world.random(purpose).uniform(-1, 1)
            return max(0.01, 1 + mass_error * world.scale("mass_error") * draw)

        # A twin has errors of its own, and a model without mass errors has none of these either.
        shifts = mass_error > 0 and not hasattr(self, "twin")
        for body in spec.bodies[1:]:
            if shifts:
                draw = world.random(f"centre of {body.name}").uniform(-1, 1, 3)
                body.ipos = body.ipos + _CENTRE_ERROR * world.scale("mass_error") * draw
            factor = error(f"mass of {body.name}")
            body.mass *= factor
            body.gravcomp = self.adds_gravity / factor
            body.inertia = body.inertia * error(f"inertia of {body.name}")
        motor_inertia = robot.joint_property("motor_inertia", 0.0)
        if self.drive != "effort":
            motor_inertia = np.where(motor_inertia > 0, motor_inertia, assumed_rotors(robot))
        for index, name in enumerate(self.joints):
            self._add_drive(index, motor_inertia[index] * error(f"motor of {name}"))
            if self.adds_gravity and self._arm[index]:
                limit = min(robot.effort_limit[index], 1e12)
                spec.joint(name).actgravcomp, spec.joint(name).actfrcrange = True, (-limit, limit)
        sensor, kind = mujoco.mjtSensor, mujoco.mjtObj
        for channel, sensor_type, object_type, names in (
            ("q", sensor.mjSENS_JOINTPOS, kind.mjOBJ_JOINT, self.joints),
            ("passive", sensor.mjSENS_JOINTPOS, kind.mjOBJ_JOINT, world.passive_joints),
            ("v", sensor.mjSENS_JOINTVEL, kind.mjOBJ_JOINT, self.joints),
            ("effort", sensor.mjSENS_ACTUATORFRC, kind.mjOBJ_ACTUATOR, self.joints),
        ):
            for name in names:
                world.watch(channel, [0], type=sensor_type, objtype=object_type, objname=name)
        links = {body.name for body in spec.bodies}
        for part in self.parts:
            part.build(world)
        if world.contacts and world.scale("waviness"):
            self.parts.append(Waviness())
        self.drawn_bodies = [b.name for b in spec.bodies if b.name not in links and b.geoms]
        for name in self.drawn_bodies:
            world.watch_frame(name)
        try:
            model = spec.compile()
        except ValueError as problem:
            raise SimulationError(f"MuJoCo cannot build the plant: {problem}") from problem
        # The solver's tolerance is relative to the total inertia, which a base or a mount inflates.
        model.opt.tolerance = 1e-11 / max(1.0, model.dof_M0.sum())
        calibrate_contacts(model, world.contacts)
        return model

    def _add_drive(self, index: int, motor_inertia: float) -> None:
        spec, name = self.world.spec, self.joints[index]
        joint = spec.joint(name)
        joint.armature = motor_inertia
        joint.damping[0] = self.friction.viscous[index]
        # The stiffest constraint MuJoCo allows: it stops the joint within one step.
        joint.frictionloss = float(self._arm[index])
        joint.solimp_friction = RIGID_SOLIMP
        joint.solref_friction = (2 * self.timestep, 1)
        limit = min(self.robot.effort_limit[index], 1e12) if self._arm[index] else 1e-12
        spec.add_actuator(
            name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT, ctrlrange=(-limit, limit)
        )

    def _columns(self, channel: str) -> list[int]:
        if channel not in self.world.watched:
            raise unknown("channel", channel, self.world.watched)
        pieces = self.world.watched[channel]
        return [self.model.sensor(name).adr[0] + i for name, order in pieces for i in order]

    def _start(self, start: Array) -> None:
        model, data, world = self.model, self.data, self.world
        # Each attribute of MuJoCo's structures costs a call, so the tick uses these views.
        self._qpos: Array = data.qpos
        self._qvel: Array = data.qvel
        self._sensordata, self._userdata = data.sensordata, data.userdata
        self._friction_loss, self._motors = model.dof_frictionloss, data.ctrl[: len(self.joints)]
        self._addresses = np.array([model.joint(name).qposadr[0] for name in self.joints])
        self.dofs = np.array([model.joint(name).dofadr[0] for name in self.joints])
        self._positions, self._dofs = fast_index(self._addresses), fast_index(self.dofs)
        data.qpos[self._addresses] = start
        for mimic in np.flatnonzero(model.eq_type == mujoco.mjtEq.mjEQ_JOINT):
            if model.eq_obj2id[mimic] >= 0:
                source = data.joint(model.eq_obj2id[mimic]).qpos
                data.joint(model.eq_obj1id[mimic]).qpos = np.polyval(
                    model.eq_data[mimic, 4::-1], source
                )

        channels = {name: self._columns(name) for name in world.watched}
        for name, span in world.channels.items():
            channels[name] = [model.nsensordata + i for i in range(span.start, span.stop)]
        self.trace = Trace(self.timestep, model.nsensordata + model.nuserdata, channels)

        self.force_sensors = [part.name for part in self.parts if isinstance(part, ForceSensor)]
        self.wrenches = np.zeros((len(self.force_sensors), 6))
        self.wrench = self.wrenches if self.force_sensors else None
        """One row for each of `force_sensors`, overwritten every tick; None if there are none."""
        self.acceleration: Array | None = None
        self.load_cells: Array | None = None
        self.joint_torques: Array | None = None
        resolution, cutoff = self._encoders()
        self._count = np.maximum(resolution * world.scale("encoder"), 1e-14)
        self._memory = np.exp(-2 * np.pi * cutoff * self.period)
        self._gain = (1 - self._memory) / self.period
        self.q = np.rint(start / self._count) * self._count
        self.v = np.zeros_like(start)

        self._settle()
        mujoco.mj_forward(model, data)
        for part in self.parts:
            part.start(self)
        self._stepping = [p.step for p in self.parts if type(p).step is not Part.step]
        self._sensing = [p.sense for p in self.parts if type(p).sense is not Part.sense]
        self._friction_loss[self._dofs] = BRAKE * self._arm
        mujoco.mj_forward(model, data)
        for sense in self._sensing:
            sense(self)
        self._start_drives(start)

    def _encoders(self) -> tuple[Array, Array]:
        """The size of a count, and the cutoff of the velocity's filter in Hz."""
        stated = self.robot.joint_property
        return stated("encoder_resolution", _DEFAULT_ENCODER), stated("velocity_cutoff", 1e9)

    def _settle(self) -> None:
        """Bring any state beside the joints' positions to rest, before the parts start."""

    def _holding_effort(self) -> Array:
        effort: Array = (self.data.qfrc_bias - self.data.qfrc_gravcomp)[self.dofs]
        return effort

    def _start_drives(self, start: Array) -> None:
        self._servo = None if self.drive == "effort" else JointServo(self)
        holding = {"effort": self._holding_effort(), "position": start, "velocity": 0 * start}
        self._commands = deque([holding[self.drive]] * round(self.world.scale("command_delay")))


def fast_index(indices: NDArray[np.int_]) -> slice | NDArray[np.int_]:
    """A slice, which NumPy reads without a copy, if the indices rise evenly."""
    stride = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    even = stride > 0 and (np.diff(indices) == stride).all()
    return slice(int(indices[0]), int(indices[-1]) + 1, stride) if even else indices

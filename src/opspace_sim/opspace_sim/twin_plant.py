"""A plant like the arms that people own: geared and elastic, or a stiff servo, and always late."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from opspace_sim.driver import as_reported, upright_copy
from opspace_sim.drives import on_differential_base
from opspace_sim.plant import BRAKE, Array, Plant, fast_index
from opspace_sim.surface import ElasticSurface
from opspace_sim.twin import SPREAD, Draw, Twin
from opspace_sim.urdf import RIGID_SOLIMP
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace import Robot

BREAKAWAY = 0.3
"""By this fraction friction is higher at rest."""
STRIBECK_SPEED = 0.005
"""rad/s at which half of that excess is left (assumed)."""
GEAR_DAMPING = 0.0007
"""A gear's damping over its stiffness, in seconds: a damping ratio of 0.035 at 100 rad/s."""
_SERVO_INERTIA = 1e9  # No load moves a stiff servo.


def _timestep(twin: Twin, robot: "Robot", start: ArrayLike, parts: list[Part]) -> float:
    """A step in which the lightest direction of the tool turns at most 1.4 rad on a surface."""
    if twin.drive != "effort":
        return 0.002
    step = 0.001
    arm = np.isin(robot.joints, robot.base_joints, invert=True)
    for part in parts:
        if isinstance(part, ElasticSurface):
            links = robot.inertia(start) - np.diag(robot.joint_property("motor_inertia"))
            jacobian = robot.jacobian(start, part.frame)[:3, arm]
            while step > 2e-5:
                gears = np.diag(twin.stiffness) * (1 - SPREAD) * GEAR_DAMPING * step
                mobility = jacobian @ np.linalg.solve((links + gears)[arm][:, arm], jacobian.T)
                if part.springs * part.stiffness * np.linalg.eigvalsh(mobility)[-1] * step**2 <= 2:
                    break
                step /= 2
    return step


class TwinPlant(Plant):
    """The arm `robot` with the drive and joints of `twin`, as `seed` draws them.

    On an effort drive each joint is two hinges: the motor's angle, which `q` and `true_q` give,
    and the gear's deflection. Friction and the rotor act on the first. A stiff servo follows its
    command whatever the load, so its `effort` has no meaning.
    """

    def __init__(
        self,
        robot: "Robot",
        start: ArrayLike,
        twin: Twin,
        parts: Iterable[Part] = (),
        *,
        seed: int = 0,
        scales: Mapping[str, float] | None = None,
    ) -> None:
        self.twin = twin
        parts = on_differential_base(robot, parts) if twin.differential else list(parts)
        parts = [as_reported(part, twin) for part in parts]
        self._upright = upright_copy(robot) if twin.upright and twin.adds_gravity else None
        self._wraps = twin.wraps & np.isinf(robot.upper) & ~np.isin(robot.joints, robot.base_joints)
        self.draw = Draw(twin, World(robot, seed, scales or {}))
        self._elastic = twin.drive == "effort"
        super().__init__(
            robot,
            start,
            parts,
            seed=seed,
            scales=scales,
            rate=twin.rate,
            timestep=_timestep(twin, robot, start, parts),
            drive=twin.drive,
            adds_gravity=twin.adds_gravity,
        )

    @property
    def deflection(self) -> Array:
        """Each link's angle less its motor's."""
        return self._qpos[self._gear_positions] * self._geared

    @property
    def link_torque(self) -> Array:
        """What each gear applies to its link, the link's weight included."""
        strain = self._qpos[self._gear_positions] + GEAR_DAMPING * self._qvel[self._gear_dofs]
        torque: Array = strain * self._spring
        return torque

    def step(self, command: ArrayLike, base_velocity: ArrayLike | None = None) -> None:
        if base_velocity is not None:
            self.command_base(base_velocity)
        model, data, queue = self.model, self.data, self._commands
        sent = np.array(command, dtype=float)
        if self._upright:  # MuJoCo adds the true gravity.
            sent += self._upright.gravity_effort(self.q) - self.robot.gravity_effort(self.q)
        if self.twin.wraps:  # The encoders count on, and a command is taken for the nearest turn.
            self.q = self._turned(self.q, self.true_q)
            sent = self._turned(sent, self.q) if self.drive == "position" else sent
        for _ in self._substeps:
            queue.append(sent)
            self._motors[:] = queue.popleft()
            if self.brakes:
                self._motors[:] = self.true_q if self.drive == "position" else 0
                self._friction_loss[self._dofs] = BRAKE * self._geared
            elif self._elastic:
                speed = self._qvel[self._dofs]
                excess = self._excess / (speed * speed + self._stribeck_squared)
                self._friction_loss[self._dofs] = self._coulomb + excess
            # Parts act between the step's halves, so that a surface sees where the tool is now.
            mujoco.mj_step1(model, data)
            for step in self._stepping:
                step(self)
            mujoco.mj_step2(model, data)
            self._record()
        self._sense()
        if self.twin.wraps:
            self.q = self._turned(self.q, 0 * self.q)

    def _turned(self, angles: Array, near: Array) -> Array:
        return angles + self._wraps * 2 * np.pi * np.round((near - angles) / (2 * np.pi))

    def _add_drive(self, index: int, motor_inertia: float) -> None:
        if not self._arm[index]:
            super()._add_drive(index, motor_inertia)
            return
        spec, name = self.world.spec, self.joints[index]
        # Damping is made implicit by adding its step's worth to the inertia. Unlike MuJoCo's own
        # way, the friction solver then knows of it, and a joint that sticks stays put.
        spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_EULERDAMP
        motor = spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        motor.actearly = True
        if self._elastic:
            self._add_gear(index, spec.joint(name), motor)
        else:
            self._add_servo(spec.joint(name), motor)

    def _add_gear(self, index: int, joint: mujoco.MjsJoint, motor: mujoco.MjsActuator) -> None:
        draw, step = self.draw, self.timestep
        limit = min(self.robot.effort_limit[index], 1e12)
        motor.dyntype, motor.ctrlrange = mujoco.mjtDyn.mjDYN_FILTER, (-limit, limit)
        motor.dynprm[0] = draw.lag + step  # The discrete filter's mean delay is then the lag.
        joint.armature = draw.rotors[index] + draw.viscous[index] * step
        joint.damping[0] = draw.viscous[index]
        joint.frictionloss = 1.0
        joint.solimp_friction, joint.solref_friction = RIGID_SOLIMP, (2 * step, 1)
        gear = joint.parent.add_joint(name=f"{joint.name} gear", type=joint.type, axis=joint.axis)
        gear.stiffness[0] = draw.stiffness[index]
        gear.damping[0] = draw.stiffness[index] * GEAR_DAMPING
        gear.armature = gear.damping[0] * step
        # The gravity that a drive adds acts on the motor alone, so the gear still sags.
        gear.actgravcomp, gear.actfrcrange = True, (-1e-12, 1e-12)

    def _add_servo(self, joint: mujoco.MjsJoint, motor: mujoco.MjsActuator) -> None:
        """Each step the joint takes the speed (target - q) / lag. Velocities move the target."""
        lag, step = self.draw.lag, self.timestep
        if self.drive == "velocity":
            motor.dyntype, pole = mujoco.mjtDyn.mjDYN_INTEGRATOR, 1 / (lag + step)
        else:
            pole = -math.expm1(-step / lag) / step
        joint.armature = _SERVO_INERTIA
        gain = _SERVO_INERTIA / step
        motor.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        motor.gainprm[0], motor.biasprm[:3] = gain * pole, (0, -gain * pole, -gain)

    def _encoders(self) -> tuple[Array, Array]:
        resolution, cutoff = super()._encoders()
        turning = (
            self.model.jnt_type[self.model.dof_jntid[self.dofs]] == mujoco.mjtJoint.mjJNT_HINGE
        )
        count = np.where(turning, 2 * np.pi, 1.0) / 2**self.draw.encoder_bits
        return (
            np.where(self._arm, count, resolution),
            np.where(self._arm, self.draw.velocity_cutoff, cutoff),
        )

    def _settle(self) -> None:
        self._geared = self._arm & self._elastic
        self._spring = -self.draw.stiffness * self._geared
        self._gear_positions = fast_index(self._addresses + self._geared)
        self._gear_dofs = fast_index(self.dofs + self._geared)
        self._coulomb = self.draw.friction * self._geared
        self._stribeck_squared = np.full(len(self.joints), STRIBECK_SPEED**2)
        self._excess = BREAKAWAY * self._coulomb * self._stribeck_squared
        geared = self._geared
        for _ in range(4):  # The links hang in their gears.
            mujoco.mj_forward(self.model, self.data)
            sag = self.data.qfrc_bias[self.dofs[geared]] / self._spring[geared]
            self._qpos[self._addresses[geared] + 1] = sag
        if self.drive == "position":
            self._motors[:] = self.true_q
        elif self.drive == "velocity":
            self.data.act[:] = self.true_q[self._arm]
        else:
            self._motors[:] = self._holding_effort()
            self.data.act[:] = self._motors[self._arm]

    def _start_drives(self, start: Array) -> None:
        self._friction_loss[self._dofs] = self._coulomb
        self._commands = deque([self._motors.copy()] * round(self.draw.delay / self.timestep))

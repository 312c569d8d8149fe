"""Arms that are not ours, on MuJoCo's own reading of their URDFs.

Nothing here comes from opspace_sim, so the law is checked against an independent plant.
"""

import copy
from dataclasses import dataclass
from xml.etree import ElementTree

import mujoco
import numpy as np
from opspace.packages import share_directory
from scipy.spatial.transform import Rotation

import opspace


@dataclass(frozen=True)
class Arm:
    path: str
    frame: str
    start: tuple

    @property
    def urdf(self):
        return share_directory("example-robot-data") / "robots" / self.path

    def robot(self, **options):
        joints = opspace.Robot.from_urdf(self.urdf).joints[: len(self.start)]
        return opspace.Robot.from_urdf(self.urdf, joints, **options)


_UR = (0.3, -1.3, 1.6, -1.87, -1.57, 0.2)
ARMS = {
    "ur3": Arm("ur_description/urdf/ur3_robot.urdf", "tool0", _UR),
    "ur5": Arm("ur_description/urdf/ur5_robot.urdf", "tool0", _UR),
    "ur10": Arm("ur_description/urdf/ur10_robot.urdf", "tool0", _UR),
    "panda": Arm(
        "panda_description/urdf/panda.urdf", "panda_hand_tcp", (0, -0.3, 0, -2.2, 0, 1.9, 0.8)
    ),
    "xarm7": Arm("xarm_description/urdf/xarm7.urdf", "link_eef", (0, -0.2, 0, 1.0, 0, 1.2, 0)),
    "z1": Arm("z1_description/urdf/z1.urdf", "link06", (0, 1.3, -1.2, 0.6, 0.1, 0)),
    "kinova": Arm(
        "kinova_description/robots/kinova.urdf",
        "j2s6s200_end_effector",
        (0.5, 2.8, 1.4, 0.3, 4.2, 0.2),
    ),
}


def basic_config(frame, **tool):
    """The configuration that the manual starts from."""
    return {
        "rate": 1000,
        "force_sensor": {"frame": frame},
        "tasks": ["tool", "posture"],
        "tool": {
            "type": "motion_force",
            "frame": frame,
            "bandwidth": 30.0,
            "force_axes": ["fz"],
            "approach_speed": 0.005,
            **tool,
        },
        "posture": {"type": "posture"},
    }


def mujoco_model(robot, friction=True):
    """MuJoCo's model of the robot, with the joints that it does not list welded at zero."""
    urdf = copy.deepcopy(ElementTree.fromstring(robot.urdf))
    for link in urdf.findall("link"):
        for shape in link.findall("visual") + link.findall("collision"):
            link.remove(shape)
    for joint in urdf.findall("joint"):
        if joint.get("name") not in robot.joints:
            joint.set("type", "fixed")
        for child in joint.findall("mimic") + ([] if friction else joint.findall("dynamics")):
            joint.remove(child)
    ElementTree.SubElement(ElementTree.SubElement(urdf, "mujoco"), "compiler", fusestatic="false")
    model = mujoco.MjModel.from_xml_string(ElementTree.tostring(urdf, encoding="unicode"))
    model.opt.gravity = robot.gravity
    for name, inertia in zip(robot.joints, robot.joint_property("motor_inertia"), strict=True):
        model.joint(name).armature = inertia
    return model


class Bench:
    """A controller, one tick late, on that model; and a spring for a surface to press on."""

    def __init__(self, robot, config, start, frame, friction=False, mass_error=0.0):
        self.robot, self.frame = robot, frame
        self.controller = opspace.Controller(robot, config)
        self.model = mujoco_model(robot, friction)
        self.model.opt.timestep = 1 / self.controller.rate
        self.model.jnt_limited[:] = False  # Only the controller keeps the joints in range.
        self.model.body_mass[:] *= 1 + mass_error
        self.data = mujoco.MjData(self.model)
        self.dofs = [self.model.joint(name).dofadr[0] for name in robot.joints]
        self.data.qpos[self.dofs] = start
        mujoco.mj_forward(self.model, self.data)
        self.body = self.data.body(frame)
        self.effort = self.data.qfrc_bias[self.dofs].copy()
        self.adds_gravity = False
        self.surface = None
        self.force = 0.0
        self.controller.reset(self.q, self.v)
        self.tool = self.controller.task("tool") if "tool" in self.controller.tasks else None

    @classmethod
    def of(cls, name, config=None, **options):
        arm = ARMS[name]
        return cls(arm.robot(), config or basic_config(arm.frame), arm.start, arm.frame, **options)

    @property
    def q(self):
        return self.data.qpos[self.dofs]

    @property
    def v(self):
        return self.data.qvel[self.dofs]

    @property
    def position(self):
        return self.body.xpos.copy()

    @property
    def rotation(self):
        return Rotation.from_matrix(self.body.xmat.reshape(3, 3))

    def place_surface(self, gap, stiffness=1e4):
        normal = self.body.xmat[2::3].copy()
        self.surface = self.position + gap * normal, normal, stiffness

    def run(self, seconds, sense=None, each=None):
        """`sense(q, v, wrench)` may change the readings; `each(time)` runs before every tick."""
        rows = []
        for tick in range(round(seconds * self.controller.rate)):
            if each:
                each(tick / self.controller.rate)
            mujoco.mj_step1(self.model, self.data)
            wrench = self._touch()
            readings = self.q, self.v, wrench
            command = self.controller.update(*(sense(*readings) if sense else readings))
            self.data.qfrc_applied[self.dofs] = self.effort
            self.effort = command.effort
            if self.adds_gravity:
                self.effort = self.effort + self.robot.gravity_effort(self.q)
            rows.append((self.q, self.v, command.effort, self.position, self.force))
            mujoco.mj_step2(self.model, self.data)
        return Record(*map(np.array, zip(*rows, strict=True)))

    def _touch(self):
        self.force, wrench = 0.0, np.zeros(6)
        self.body.xfrc_applied[:] = 0
        if self.surface:
            point, normal, stiffness = self.surface
            self.force = max(0.0, stiffness * (self.body.xpos - point) @ normal)
            force = -self.force * normal
            self.body.xfrc_applied[:3] = force
            self.body.xfrc_applied[3:] = np.cross(self.body.xpos - self.body.xipos, force)
            wrench[:3] = force @ self.body.xmat.reshape(3, 3)
        return wrench


class Servo:
    """The same for an arm with stiff servos of its own, which follow with a first-order lag."""

    def __init__(self, name, config, lag=0.02):
        arm = ARMS[name]
        self.robot, self.frame, self.lag = arm.robot(), arm.frame, lag
        self.controller = opspace.Controller(self.robot, config)
        self.q, self.v = np.array(arm.start, float), np.zeros(len(arm.start))
        self.surface, self.force = None, 0.0
        self.controller.reset(self.q, self.v)
        self.tool = self.controller.task("tool")

    @property
    def position(self):
        return self.robot.pose(self.q, self.frame)[0]

    @property
    def rotation(self):
        return Rotation.from_quat(self.robot.pose(self.q, self.frame)[1])

    def place_surface(self, gap, stiffness=1e4):
        normal = self.rotation.apply([0, 0, 1])
        self.surface = self.position + gap * normal, normal, stiffness

    def run(self, seconds, sense=None, each=None):
        rows, period = [], 1 / self.controller.rate
        for tick in range(round(seconds / period)):
            if each:
                each(tick * period)
            position, (point, normal, stiffness) = self.position, self.surface
            self.force = max(0.0, stiffness * (position - point) @ normal)
            readings = self.q, self.v, np.array([0, 0, -self.force, 0, 0, 0])
            command = self.controller.update(*(sense(*readings) if sense else readings))
            if self.controller.drive == "position":
                self.v = (command.position - self.q) / self.lag
            else:
                self.v = self.v + period * (command.velocity - self.v) / self.lag
            self.q = self.q + period * self.v
            rows.append((self.q, self.v, command.effort, position, self.force))
        return Record(*map(np.array, zip(*rows, strict=True)))


@dataclass
class Record:
    q: np.ndarray
    v: np.ndarray
    effort: np.ndarray
    position: np.ndarray
    force: np.ndarray

    @property
    def effort_step(self):
        return np.abs(np.diff(self.effort, axis=0)).max()

    @property
    def speed(self):
        """Of the tool, for ticks of 1 ms."""
        return 1000 * np.linalg.norm(np.diff(self.position, axis=0), axis=1)

    @property
    def drift(self):
        return np.linalg.norm(self.position - self.position[0], axis=1).max()

"""Copies of an arm in one URDF, and MuJoCo's account of the chain that they close on an object."""

import copy
from xml.etree import ElementTree

import mujoco
import numpy as np
from other_arms import ARMS, mujoco_model
from scipy.linalg import block_diag, null_space

import opspace

# Nothing but the tasks' own efforts, in the very first tick.
BARE = {"observer.bandwidth": 0, "friction.gain": 0, "limits.effort_rate": 1e9}
MASS, CENTER, INERTIA = 2.0, np.array([0.02, -0.03, 0.01]), np.array([0.02, 0.03, 0.04])


def team(names, places=None):
    """The robot, each arm's frame, and the start. The arms stand on a circle and face inward."""
    root = ElementTree.fromstring("<robot name='team'><link name='floor'/></robot>")
    joints, frames, start = [], [], []
    for index, name in enumerate(names):
        robot, prefix = ARMS[name].robot(), f"arm{index}_"
        for part in copy.deepcopy(ElementTree.fromstring(robot.urdf)):
            if part.tag not in ("link", "joint"):
                continue
            for extra in [e for e in part if e.tag in ("visual", "collision", "mimic", "dynamics")]:
                part.remove(extra)
            part.set("name", prefix + part.get("name"))
            for end in part.findall("parent") + part.findall("child"):
                end.set("link", prefix + end.get("link"))
            root.append(part)
        angle = 2 * np.pi * index / len(names)
        x, y, yaw = places[index] if places else (-0.8 * np.cos(angle), -0.8 * np.sin(angle), angle)
        root.append(
            ElementTree.fromstring(
                f"<joint name='{prefix}mount' type='fixed'><parent link='floor'/>"
                f"<child link='{prefix}{robot.root}'/><origin xyz='{x} {y} 0' rpy='0 0 {yaw}'/>"
                "</joint>"
            )
        )
        joints += [prefix + joint for joint in robot.joints]
        frames.append(prefix + ARMS[name].frame)
        start += ARMS[name].start
    urdf = ElementTree.tostring(root, encoding="unicode")
    return opspace.Robot(urdf, joints), frames, np.array(start, dtype=float)


def object_config(frames, sensors=False, **keys):
    names = [f"hand{index}" for index in range(len(frames))]
    task = {"type": "augmented_object", "grasps": names, "holding": True, "mass": MASS}
    task |= {"center": CENTER.tolist(), "inertia": INERTIA.tolist()}
    config = {"tasks": ["box"], "box": task}
    for name, frame in zip(names, frames, strict=True):
        task[name] = {"frame": frame}
        if sensors:
            task[name]["sensor"] = f"{name}_sensor"
            config[f"{name}_sensor"] = {"frame": frame}
            config.setdefault("force_sensors", []).append(f"{name}_sensor")
    task |= keys
    return config


class Truth:
    """MuJoCo's dynamics of a robot, at one state."""

    def __init__(self, robot):
        self.model = mujoco_model(robot, friction=False)
        self.data = mujoco.MjData(self.model)
        self.dofs = [self.model.joint(name).dofadr[0] for name in robot.joints]

    def at(self, q, v):
        self.data.qpos[self.dofs], self.data.qvel[self.dofs] = q, v
        mujoco.mj_forward(self.model, self.data)
        self.v, self.bias = np.array(v), self.data.qfrc_bias[self.dofs]
        inertia = np.zeros((self.model.nv, self.model.nv))
        for row, unit in zip(inertia, np.eye(self.model.nv), strict=True):
            mujoco.mj_mulM(self.model, self.data, row, unit)
        self.inertia = inertia[np.ix_(self.dofs, self.dofs)]
        return self

    def position(self, frame):
        return self.data.body(frame).xpos.copy()

    def rotation(self, frame):
        return self.data.body(frame).xmat.reshape(3, 3).copy()

    def jacobian(self, frame, point=None, of=mujoco.mj_jac):
        rows, point = np.zeros((6, self.model.nv)), self.position(frame) if point is None else point
        of(self.model, self.data, rows[:3], rows[3:], point, self.model.body(frame).id)
        return rows[:, self.dofs]

    def drift(self, frame, point=None):
        """J̇ q̇."""
        return self.jacobian(frame, point, mujoco.mj_jacDot) @ self.v

    def acceleration(self, effort):
        return np.linalg.solve(self.inertia, effort - self.bias)


class Chain:
    """The arms and a free object, whose twist at `origin` follows the joints' in the state."""

    def __init__(self, truth, frames):
        self.truth, self.frames = truth, frames
        self.origin = np.mean([truth.position(frame) for frame in frames], axis=0)
        rotation = truth.rotation(frames[0])
        self.lever, self.spin_inertia = rotation @ CENTER, rotation @ np.diag(INERTIA) @ rotation.T
        self.to_center = np.eye(6)
        self.to_center[:3, 3:] = np.cross(self.lever, np.eye(3))
        central = block_diag(MASS * np.eye(3), self.spin_inertia)
        self.object_inertia = self.to_center.T @ central @ self.to_center
        self.inertia = block_diag(truth.inertia, self.object_inertia)
        self.constraint = np.vstack(
            [np.hstack([truth.jacobian(frame, self.origin), -np.eye(6)]) for frame in frames]
        )
        self.motions = null_space(self.constraint)

    def felt_inertia(self):
        """At the object, from the kinetic energy of the motions that keep the chain closed."""
        reduced, at_object = self.motions.T @ self.inertia @ self.motions, self.motions[-6:]
        return np.linalg.inv(at_object @ np.linalg.solve(reduced, at_object.T))

    def respond(self, effort, twist):
        """The object's acceleration, and each hand's wrench on it about that hand."""
        spin = twist[3:]
        force = MASS * (np.cross(spin, np.cross(spin, self.lever)) - self.truth.model.opt.gravity)
        bias = self.to_center.T @ np.append(force, np.cross(spin, self.spin_inertia @ spin))
        drift = np.concatenate([self.truth.drift(frame, self.origin) for frame in self.frames])
        zeros = np.zeros((len(drift), len(drift)))
        system = np.block([[self.inertia, self.constraint.T], [self.constraint, zeros]])
        answer = np.linalg.solve(system, np.concatenate([effort - self.truth.bias, -bias, -drift]))
        wrenches = answer[len(self.inertia) :].reshape(-1, 6)
        for wrench, frame in zip(wrenches, self.frames, strict=True):
            wrench[3:] += np.cross(self.origin - self.truth.position(frame), wrench[:3])
        return answer[len(effort) : len(self.inertia)], wrenches


def regular_states(robot, frames, start, count, spread=0.35, seed=0):
    """Random configurations within the ranges and away from singularities."""
    random = np.random.default_rng(seed)
    while count:
        q = start + random.uniform(-spread, spread, len(start))
        inside = (q > robot.lower + 0.1).all() and (q < robot.upper - 0.1).all()
        weakest = min(np.linalg.svd(robot.jacobian(q, f), compute_uv=False)[-1] for f in frames)
        if inside and weakest > 0.12:
            count -= 1
            yield q, random


def first_effort(robot, config, q, v):
    """The effort with which a controller that was at rest at `q` meets the velocity `v`."""
    controller = opspace.Controller(robot, {**config, **BARE})
    controller.reset(q, np.zeros_like(q))
    return controller, controller.update(q, v).effort

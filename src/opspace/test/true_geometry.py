"""A description's collision geometry as Pinocchio and Coal read it, to judge the shapes by.

`python true_geometry.py [POSES]` prints the table of docs/collision-shapes.md.
"""

import os
import sys
import tempfile
import time

import numpy as np
import pinocchio
from opspace.collision import CollisionModel
from opspace.packages import share_directory

import opspace

ROBOTS = share_directory("example-robot-data") / "robots"
DESCRIPTIONS = {
    "Panda": ("panda_description/urdf/panda.urdf", 7),
    "UR3": ("ur_description/urdf/ur3_robot.urdf", 6),
    "UR5": ("ur_description/urdf/ur5_robot.urdf", 6),
    "UR10": ("ur_description/urdf/ur10_robot.urdf", 6),
    "xArm 7": ("xarm_description/urdf/xarm7.urdf", 7),
    "Jaco 2": ("kinova_description/robots/kinova.urdf", 6),
    "Z1": ("z1_description/urdf/z1.urdf", 6),
    "SO-101": ("so_arm_description/urdf/so101.urdf", 5),
    "Talos's left arm": ("talos_data/robots/talos_left_arm.urdf", 6),
}


def arm(name):
    """With any gripper locked."""
    path, count = DESCRIPTIONS[name]
    joints = opspace.Robot.from_urdf(ROBOTS / path).joints[:count]
    return opspace.Robot.from_urdf(ROBOTS / path, joints)


def poses(robot, count, seed):
    """Random ones. In the second half, a third of the joints stand at a limit."""
    random = np.random.default_rng(seed)
    fractions = random.random((count, len(robot.joints)))
    at_limit = (random.random(fractions.shape) < 1 / 3) & (np.arange(count) >= count / 2)[:, None]
    lower, upper = np.maximum(robot.lower, -2 * np.pi), np.minimum(robot.upper, 2 * np.pi)
    return lower + (upper - lower) * np.where(at_limit, fractions.round(), fractions)


class TrueGeometry:
    def __init__(self, robot):
        self.joints, path = robot.joints, str(robot.path)
        self.model = pinocchio.buildModelFromUrdf(path)
        folders = [str(ROBOTS.parents[1]), str(robot.path.parent)]
        self.geometry = pinocchio.buildGeomFromUrdf(
            self.model, path, pinocchio.COLLISION, package_dirs=folders
        )
        self.geometry.addAllCollisionPairs()
        self.data, self.placed = self.model.createData(), self.geometry.createData()
        self.links = [self.model.frames[o.parentFrame].name for o in self.geometry.geometryObjects]

    def _whole(self, q, others):
        model, whole = self.model, pinocchio.neutral(self.model)
        whole = np.clip(whole, model.lowerPositionLimit, model.upperPositionLimit)
        for name, value in {**dict(zip(self.joints, q, strict=True)), **others}.items():
            joint = model.joints[model.getJointId(name)]
            turn = [np.cos(value), np.sin(value)]
            whole[joint.idx_q : joint.idx_q + joint.nq] = value if joint.nq == 1 else turn
        return whole

    def touching(self, q):
        pinocchio.computeCollisions(
            self.model, self.data, self.geometry, self.placed, self._whole(q, {}), False
        )
        results = zip(self.geometry.collisionPairs, self.placed.collisionResults, strict=True)
        return {
            frozenset((self.links[pair.first], self.links[pair.second]))
            for pair, result in results
            if result.isCollision()
        }

    def points(self, q, others=None):
        """For each piece, its link and points of its surface in the root frame: on faces too."""
        whole, random = self._whole(q, others or {}), np.random.default_rng(0)
        pinocchio.updateGeometryPlacements(self.model, self.data, self.geometry, self.placed, whole)
        pieces = zip(self.links, self.geometry.geometryObjects, self.placed.oMg, strict=True)
        for link, piece, pose in pieces:
            yield link, _points(piece.geometry, random) @ pose.rotation.T + pose.translation


def _points(shape, random):
    cube = np.clip(random.uniform(-2, 2, (4000, 3)), -1, 1)
    if hasattr(shape, "halfSide"):
        return cube * shape.halfSide
    if hasattr(shape, "halfLength"):
        rim = shape.radius * cube[:, :2] / np.linalg.norm(cube[:, :2], axis=1, keepdims=True)
        return np.column_stack([rim, shape.halfLength * cube[:, 2]])
    if hasattr(shape, "radius"):
        return shape.radius * cube / np.linalg.norm(cube, axis=1, keepdims=True)
    faces = (shape.tri_indices(index) for index in range(shape.num_tris))
    triangles = shape.vertices()[np.array([[face[0], face[1], face[2]] for face in faces])]
    weights = random.dirichlet([0.5] * 3, (len(triangles), 1 + 20_000 // len(triangles)))
    return np.vstack([shape.vertices(), (weights @ triangles).reshape(-1, 3)])


def beyond(shapes, points):
    """How far each point lies outside the shapes."""
    found = []
    for shape in shapes:
        axis, offsets = shape.end - shape.start, points - shape.start
        along = np.clip(offsets @ axis / max(axis @ axis, 1e-20), 0, 1)
        found.append(np.linalg.norm(offsets - np.outer(along, axis), axis=1) - shape.radius)
    return np.min(found, axis=0)


def judged(robot, samples):
    """For each pose: whether links truly touch, and whether the shapes are under 1 cm apart.

    Also the pairs that touched while no shapes overlapped, and that are not said to be unguarded.
    """
    model, truth = CollisionModel.of(robot.with_collision_shapes()), TrueGeometry(robot)
    meant = {p.links for p in model.ignored if p.reason in ("adjacent", "always", "fingers")}
    unguarded = {pair.links for pair in model.ignored if pair.unguarded}
    moving = {pair.links for pair in model.ignored} | set(map(frozenset, model.pairs))
    never = {pair.links for pair in model.ignored if pair.reason == "never"}
    touching = [(truth.touching(q) & moving) - meant - unguarded for q in samples]
    clearance = model.clearance(samples)
    missed = [
        pairs if gap > 0 else pairs & never for pairs, gap in zip(touching, clearance, strict=True)
    ]
    return np.array([bool(each) for each in touching]), clearance < 0.01, set().union(*missed)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        for name in DESCRIPTIONS:
            robot, began = arm(name), time.process_time()
            model = CollisionModel.of(robot.with_collision_shapes())
            seconds = time.process_time() - began
            touch, refused, missed = judged(robot, poses(robot, count, seed=100))
            print(
                f"| {name} | {len(model.shapes)} | {1000 * model.loosest.excess:.0f} mm | "
                f"{seconds:.1f} s | {touch[: count // 2].mean():.0%} | "
                f"{refused[: count // 2].mean():.0%} | {len(missed)} | "
                f"{sum(pair.unguarded for pair in model.ignored)} |",
                *missed,
                flush=True,
            )

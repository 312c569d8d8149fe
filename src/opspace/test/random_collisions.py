"""Random runs with targets chosen to collide, on simulated arms, judged on their meshes by Coal.

As a program, `python random_collisions.py RUNS [FIRST_SEED]` makes as many runs as it is told to.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import coal
import numpy as np
import pinocchio
from opspace.packages import share_directory
from opspace_sim.envelope.subjects import TWINS, folder_subject, twin_subject
from opspace_sim.starter.command import plan_for
from opspace_sim.starter.files import starter_files
from opspace_sim.starter.source import COPY, Choices, read_source
from opspace_sim.twin_plant import TwinPlant
from other_arms import ARMS
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import advance

OTHERS = {"ur3": ("velocity", 500.0), "z1": ("effort", 1000.0), "kinova": ("position", 1000.0)}
NAMES = [*TWINS, *OTHERS]
SHARE = share_directory("example-robot-data")
STEP, LEG = 0.008, 1.6  # s between two judgements, and for each target


def urdf_of(name):
    return ARMS[name].urdf if name in OTHERS else SHARE / "robots" / TWINS[name][0].path


@cache
def subject_of(name):
    """The arm with the files that `opspace init` writes, and shapes fitted to its meshes."""
    if name in TWINS:
        subject = twin_subject(name)
    else:
        arm = ARMS[name]
        source = read_source(arm.urdf, arm.frame, {}, False, Choices(*OTHERS[name], None))
        with tempfile.TemporaryDirectory() as folder:
            for file, text in starter_files(source, plan_for(source, arm.start), COPY).items():
                (Path(folder) / file).write_text(text, encoding="utf-8")
            subject = folder_subject(folder)
    config = {
        key: value
        for key, value in subject.config.items()
        if not key.startswith(("force_sensor", "tool.force", "tool.approach", "workspace", "bump"))
    }
    config["collision.self"] = True
    return replace(subject, robot=subject.robot.with_collision_shapes(), config=config)


class Judge:
    """The description's own collision geometry, in Pinocchio and Coal. It knows no capsule."""

    def __init__(self, name):
        subject, urdf = subject_of(name), str(urdf_of(name))
        self.model = model = pinocchio.buildModelFromUrdf(urdf)
        self.data = model.createData()
        self.geometry = geometry = pinocchio.buildGeomFromUrdf(
            model, urdf, pinocchio.COLLISION, package_dirs=[str(SHARE.parent)]
        )
        self.joints = [model.joints[model.getJointId(each)] for each in subject.robot.joints]
        self.frame = model.getFrameId(subject.frame, pinocchio.BODY)

        def carrier(joint):  # The last controlled joint before it.
            while joint and model.names[joint] not in subject.robot.joints:
                joint = model.parents[joint]
            return joint

        bodies = [carrier(each.parentJoint) for each in geometry.geometryObjects]
        self.moving = [index for index, body in enumerate(bodies) if body]
        # Only the two sides of one joint are let off, whatever the controller ignores.
        for second, outer in enumerate(bodies):
            for first, inner in enumerate(bodies):
                if inner < outer and inner != carrier(model.parents[outer]):
                    geometry.addCollisionPair(pinocchio.CollisionPair(first, second))
        self.placed = pinocchio.GeometryData(geometry)

    def place(self, q):
        """Returns the tool's position."""
        configuration = pinocchio.neutral(self.model)
        for joint, angle in zip(self.joints, q, strict=True):
            turn = [np.cos(angle), np.sin(angle)] if joint.nq == 2 else angle
            configuration[joint.idx_q : joint.idx_q + joint.nq] = turn
        pinocchio.updateGeometryPlacements(
            self.model, self.data, self.geometry, self.placed, configuration
        )
        return pinocchio.updateFramePlacement(self.model, self.data, self.frame).translation.copy()

    def touches_itself(self):
        if not pinocchio.computeCollisions(self.geometry, self.placed, True):
            return None
        results = zip(self.geometry.collisionPairs, self.placed.collisionResults, strict=True)
        pair = next(pair for pair, result in results if result.isCollision())
        return " and ".join(
            self.geometry.geometryObjects[i].name for i in (pair.first, pair.second)
        )

    def touches(self, solid, margin=0.0):
        request = coal.CollisionRequest()
        request.security_margin = margin
        for index in self.moving:
            part, pose = self.geometry.geometryObjects[index], self.placed.oMg[index]
            where = coal.Transform3s(pose.rotation, pose.translation)
            if coal.collide(part.geometry, where, *solid, request, coal.CollisionResult()):
                return part.name
        return None


judge_of = cache(Judge)


def random_obstacle(random, center, size):
    """What the controller is told, and the solid that it stands for."""
    turn, kind = Rotation.random(random_state=random), random.integers(4)
    where = coal.Transform3s(turn.as_matrix(), center)
    radius, edges = size * random.uniform(0.03, 0.12), size * random.uniform(0.01, 0.4, 3)
    if kind == 0:
        return opspace.Sphere(center, radius), (coal.Sphere(radius), where)
    if kind == 1:
        half = turn.apply([0, 0, edges[0]])
        solid = coal.Capsule(radius / 2, 2 * edges[0])
        return opspace.Capsule(center - half, center + half, radius / 2), (solid, where)
    if kind == 2:
        return opspace.Box(center, edges, turn.as_quat()), (coal.Box(*edges), where)
    cell, edges[2] = 0.015, 0.001  # A plate, as a camera sees it.
    x, y = np.meshgrid(*(np.linspace(-e / 2, e / 2, int(e / cell) + 2) for e in edges[:2]))
    points = center + turn.apply(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]))
    return opspace.Points(points, 0.75 * cell), (coal.Box(*edges), where)


@dataclass
class Result:
    name: str
    contact: str | None = None
    past_wall: float = -np.inf
    """m. Negative if the tool stayed inside."""
    clearance: float = np.inf
    """m. The least that the controller reported, for two links or an obstacle."""
    speed: float = 0.0
    fault: str | None = None


def draw(seed):
    """The arm, its configuration, its obstacles, and three targets: a pose and joints for each."""
    random, name = np.random.default_rng(seed), NAMES[seed % len(NAMES)]
    subject, judge = subject_of(name), judge_of(name)
    robot, start = subject.robot, subject.start
    home, quaternion = robot.pose(start, subject.frame)
    size = np.linalg.norm(home) + 0.3

    def joints(spread):
        q = start + random.uniform(-spread, spread, len(start))
        return np.clip(q, robot.lower + 0.1, robot.upper - 0.1)

    judge.place(start)
    obstacles, behind = {}, joints(0.8)
    while len(obstacles) < 3:  # The first lies in the tool's way, and the others anywhere near.
        behind = behind if obstacles else joints(0.8)
        link = random.choice(robot.frames) if obstacles else subject.frame
        center = robot.pose(joints(0.8) if obstacles else start + 0.8 * (behind - start), link)[0]
        shape, solid = random_obstacle(random, center, size)
        if not judge.touches(solid, 0.06):
            obstacles[f"obstacle {len(obstacles)}"] = shape, solid
    while not judge.touches_itself():
        judge.place(folded := joints(3.0))
    lower, upper = (home + side * size * random.uniform(0.2, 0.9, 3) for side in (-1, 1))
    way = random.normal(size=3)
    outside = home + way / np.max(way / np.where(way > 0, upper - home, lower - home)) * 1.5
    targets = [
        (robot.pose(behind, subject.frame), behind),
        (robot.pose(folded, subject.frame), folded),
        ((outside, quaternion), joints(1.5)),
    ]
    speed = 1.0 if random.random() < 0.5 else random.uniform(0.2, 1.0)
    config = subject.config | {"workspace.lower": lower.tolist(), "workspace.upper": upper.tolist()}
    config |= {"tool.max_speed": speed, "tool.max_angular_speed": 2 * speed}
    for key, value in {"acceleration": random.uniform(2, 6), "jerk": 60.0}.items():
        config |= {f"tool.max_{key}": value, f"tool.max_angular_{key}": 3 * value}
    return subject, config, obstacles, [targets[i] for i in random.permutation(3)]


def run(seed, guarded=True, each=None):
    """Without `guarded` the controller is told of nothing, which shows that the targets collide."""
    subject, config, obstacles, targets = draw(seed)
    result = Result(NAMES[seed % len(NAMES)])
    judge, lower, upper = (
        judge_of(result.name),
        *(config[f"workspace.{k}"] for k in ("lower", "upper")),
    )
    if not guarded:
        config = {k: v for k, v in config.items() if not k.startswith(("collision", "workspace"))}
    controller = opspace.Controller(subject.robot, config)
    plant = TwinPlant(subject.robot, subject.start, subject.twin, seed=seed)
    controller.reset(plant.q, plant.v)
    for name, (shape, _) in obstacles.items() if guarded else ():
        controller.set_obstacle(name, shape)
    ticks, last = round(STEP * controller.rate), judge.place(plant.true_q + plant.deflection)
    for pose, joints in targets:
        controller.clear_fault()
        controller.task("tool").set_pose(*pose)
        controller.task("posture").set_joints(joints)
        for _ in range(round(LEG / STEP)):
            advance(plant, controller, ticks)
            tool = judge.place(plant.true_q + plant.deflection)
            result.past_wall = max(result.past_wall, *(lower - tool), *(tool - upper))
            result.speed, last = max(result.speed, np.linalg.norm(tool - last) / STEP), tool
            result.fault = result.fault or controller.fault
            result.contact = result.contact or judge.touches_itself()
            for name, (_, solid) in obstacles.items():
                if not result.contact and (part := judge.touches(solid)):
                    result.contact = f"{part} and {name}"
            if guarded and controller.signal("collision.nearest")[0] != 2:
                result.clearance = min(result.clearance, *controller.signal("collision.clearance"))
            if each:
                each(plant, controller, tool)
    return result


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    results = []
    for seed in range(first, first + int(sys.argv[1])):
        results.append(result := run(seed, "--unguarded" not in sys.argv))
        if result.contact or result.past_wall > 0.001 or result.fault:
            print(seed, result, flush=True)
    print("arm: runs, contacts, faults, past a wall (mm), least clearance (mm), top speed (m/s)")
    for name in NAMES:
        if its := [result for result in results if result.name == name]:
            print(
                f"{name}: {len(its)}, {sum(bool(each.contact) for each in its)},",
                f"{sum(bool(each.fault) for each in its)},",
                f"{1e3 * max(each.past_wall for each in its):.1f},",
                f"{1e3 * min(each.clearance for each in its):.1f},",
                f"{max(each.speed for each in its):.2f}",
            )
    sys.exit(any(result.contact or result.past_wall > 0.001 for result in results))

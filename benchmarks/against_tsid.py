"""Pose with posture on a Panda, from Python: opspace beside TSID. Run it with `make bench-tsid`.

TSID needs another Pinocchio, so it runs in a child process, in an environment of its own. The two
take turns on the same states, so that a busy machine slows both alike.
"""

import copy
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Tick = Callable[[Array, Array], Array]
JOINTS = [f"panda_joint{number}" for number in range(1, 8)]
FRAME = "panda_hand_tcp"
START = np.array([0, -0.3, 0, -2.2, 0, 1.9, 0.8])
TICKS, ROUNDS = 500, 40
CONFIG = {
    "tasks": ["tool", "posture"],
    "tool": {"type": "motion_force", "frame": FRAME},
    "posture": {"type": "posture"},
}
SCENES = [(0, 0), (20, 0), (64, 0), (128, 0), (127, 4096)]  # Obstacles, and points in one more.


def opspace_tick(urdf: str, bound: bool) -> Tick:
    """If `bound`, the target lies where the first joint would pass the end of its range."""
    import opspace

    robot = opspace.Robot.from_urdf(urdf, JOINTS)
    first = np.eye(7)[0] * bound
    upper = np.where(first, START + 0.02, robot.upper)
    controller = opspace.Controller(robot, {**CONFIG, "limits": {"upper": upper.tolist()}})
    controller.reset(START, np.zeros(7))
    controller.task("tool").set_pose(*robot.pose(START + 0.01 + 0.05 * first, FRAME))

    def tick(q: Array, v: Array) -> Array:
        return controller.update(q, v).effort

    active = []

    def watched(q: Array, v: Array) -> Array:
        active.append(controller.signal("limits.active")[0])
        return tick(q, v)

    for _ in range(3):
        active.clear()
        median_time(watched)
    if controller.fault:  # Holding still would be cheaper than the law.
        raise SystemExit(f"opspace stopped with the fault {controller.fault}")
    if abs(np.mean(active) - bound) > 0.05:
        raise SystemExit(f"a limit bound in {np.mean(active):.0%} of the ticks")
    return tick


def keeping_clear(urdf: str, obstacles: int, points: int) -> Callable[[], Array]:
    """With self-collision and six walls. Returns a function that times each tick of one motion.

    Obstacles start 3 to 30 cm from the arm, and the points are a table under the tool. It is sent
    through them and through a wall at 1 m/s, on a plant that is its own model.
    """
    import opspace

    robot, random = opspace.Robot.from_urdf(urdf, JOINTS), np.random.default_rng(0)
    position, quaternion = robot.pose(START, FRAME)
    probe = opspace.Controller(robot, {**CONFIG, "collision": {"self": False}})
    walls = {"lower": [-0.5, -0.6, position[2] - 0.2], "upper": [0.8, 0.6, 1.2]}
    keys = {"collision": {"self": True}, "workspace": walls}
    keys |= {"tool.max_speed": 1.0, "tool.max_acceleration": 4.0, "tool.max_jerk": 40.0}
    fresh = opspace.Controller(robot, {**CONFIG, **keys})
    while (count := len(fresh.obstacles)) < obstacles:
        center, turn = random.uniform([-0.5, -0.6, 0], [0.8, 0.6, 1.2]), random.normal(size=4)
        shape = [
            opspace.Sphere(center, 0.04),
            opspace.Capsule(center, center + 0.1 * turn[:3], 0.02),
            opspace.Box(center, [0.05, 0.1, 0.15], turn / np.linalg.norm(turn)),
        ][count % 3]
        probe.set_obstacle("it", shape)
        probe.update(START, np.zeros(7))
        if 0.03 < probe.signal("collision.clearance")[0] < 0.3:
            fresh.set_obstacle(str(count), shape)
    if points:
        table = random.uniform([-0.2, -0.4, -0.05], [0.3, 0.4, -0.05], (points, 3))
        fresh.set_obstacle("table", opspace.Points(position + table, 0.01))
    fresh.reset(START, np.zeros(7))
    fresh.task("tool").set_pose(np.add(position, [0.1, 0.4, -0.4]), quaternion)

    controller, q, v = copy.copy(fresh), START, np.zeros(7)
    states, active = [], []
    for _ in range(3 * TICKS):
        states.append((q, v))
        controller.update(q, v)
        active.append(controller.signal("limits.active")[0])
        v = v + controller.signal("acceleration") / controller.rate
        q = q + v / controller.rate
    if controller.fault or np.mean(active) < 0.5:
        raise SystemExit(
            f"the fault is {controller.fault}; {np.mean(active):.0%} of ticks were bound"
        )

    def times() -> Array:
        update, spans = copy.copy(fresh).update, []
        for q, v in states:
            start = time.perf_counter_ns()
            _ = update(q, v).effort
            spans.append(time.perf_counter_ns() - start)
        return np.array(spans) / 1000

    return times


def tsid_tick(urdf: str) -> Tick:
    import pinocchio
    from tsid import tsid_pywrap as tsid

    whole = pinocchio.buildModelFromUrdf(urdf)
    fingers = [index for index, name in enumerate(whole.names) if "finger" in name]
    model = pinocchio.buildReducedModel(whole, fingers, pinocchio.neutral(whole))
    robot = tsid.RobotWrapper(model, tsid.FIXED_BASE_SYSTEM, False)
    problem = tsid.InverseDynamicsFormulationAccForce("panda", robot, False)
    problem.computeProblemData(0.0, START + 0.01, np.zeros(7))
    pose = tsid.TaskSE3Equality("tool", robot, FRAME)
    target = robot.framePosition(problem.data(), model.getFrameId(FRAME))
    pose.setReference(tsid.TrajectorySE3Constant("target", target).computeNext())
    posture = tsid.TaskJointPosture("posture", robot)
    posture.setReference(tsid.TrajectoryEuclidianConstant("rest", START).computeNext())
    for task, size, bandwidth, weight in ((pose, 6, 30.0, 1.0), (posture, 7, 8.0, 1e-4)):
        task.setKp(np.full(size, bandwidth**2))
        task.setKd(np.full(size, 2 * bandwidth))
        problem.addMotionTask(task, weight, 1, 0.0)
    solver = tsid.SolverHQuadProgFast("solver")
    solver.resize(problem.nVar, problem.nEq, problem.nIn)

    def tick(q: Array, v: Array) -> Array:
        return problem.getActuatorForces(solver.solve(problem.computeProblemData(0.0, q, v)))

    tick.__dict__["keep_alive"] = robot, pose, posture  # TSID holds them by bare reference.
    return tick


def median_time(tick: Tick) -> float:
    """In microseconds."""
    times = []
    for phase in np.linspace(0, 2 * np.pi, TICKS):
        q, v = START + 0.01 * np.sin(phase), np.full(7, 0.12 * np.cos(phase))
        start = time.perf_counter_ns()
        tick(q, v)
        times.append(time.perf_counter_ns() - start)
    return statistics.median(times) / 1000


def serve(urdf: str) -> None:
    tick = tsid_tick(urdf)
    for _ in sys.stdin:
        print(median_time(tick), flush=True)


def compare(tsid_python: str) -> None:
    from opspace.packages import share_directory

    urdf = str(share_directory("example-robot-data") / "robots/panda_description/urdf/panda.urdf")
    ticks = {"free": opspace_tick(urdf, False), "a limit binding": opspace_tick(urdf, True)}
    ours: dict[str, list[float]] = {name: [] for name in ticks}
    scenes = {scene: keeping_clear(urdf, *scene) for scene in SCENES}
    passes: dict[tuple[int, int], list[Array]] = {scene: [] for scene in SCENES}
    theirs = []
    command = [tsid_python, __file__, "--serve", urdf]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdin and child.stdout
        for turn in range(ROUNDS):
            print(file=child.stdin, flush=True)
            theirs.append(float(child.stdout.readline()))
            for name, tick in ticks.items():
                ours[name].append(median_time(tick))
            scene = SCENES[turn % len(SCENES)]
            passes[scene].append(scenes[scene]())
    other = statistics.median(theirs)
    for name, times in ours.items():
        mine = statistics.median(times)
        print(f"{name}: opspace {mine:.2f} µs, TSID {other:.2f} µs, ratio {mine / other:.2f}")
    for (obstacles, points), each in passes.items():
        # The same tick does the same work in every pass, so its best pass is free of interruptions.
        mine, worst = np.median(each), np.min(each, axis=0).max()
        print(
            f"itself, six walls, {obstacles} obstacles, {points} points: opspace {mine:.2f} µs,",
            f"ratio {mine / other:.2f}; costliest tick {worst:.1f} µs, ratio {worst / other:.2f}",
        )


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(sys.argv[2])
    else:
        compare(sys.argv[1])

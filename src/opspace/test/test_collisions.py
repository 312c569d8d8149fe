"""The arm keeps clear of itself, of walls and of obstacles, and its tasks slide and wait."""

import numpy as np
import pytest
from canopy_polishing_app.robot import puma_on_nomad, start_near
from opspace.collision import CollisionModel
from opspace.sequence import Sequencer, blocking, move_to_pose
from opspace_sim.twin_plant import TwinPlant
from other_arms import ARMS, Bench, Servo, basic_config
from random_collisions import judge_of, run, subject_of
from scipy.spatial.transform import Rotation
from several_arms import team

import opspace
from opspace import Box, Capsule, Points, Sphere
from opspace_sim import Plant, advance

STEP = 0.008


class Twin:
    """One of the twins under a task of this `kind`. Keys of `walls` are offsets from the tool."""

    def __init__(self, name, kind=None, walls=None, **keys):
        self.subject = subject = subject_of(name)
        self.robot, config = subject.robot, dict(subject.config)
        self.home, self.quaternion = self.robot.pose(subject.start, subject.frame)
        if kind:
            config = {k: v for k, v in config.items() if not k.startswith(("tool.", "posture."))}
            config |= {"tasks": ["tool"], "tool.type": kind}
            if kind not in ("posture", "joint_impedance"):
                config |= {"tasks": ["tool", "posture"], "posture.type": "posture"}
                config["tool.frame"] = subject.frame
        for side, offset in (walls or {}).items():
            config[f"workspace.{side}"] = (self.home + offset).tolist()
        self.controller = opspace.Controller(self.robot, config | keys)
        self.plant = TwinPlant(self.robot, subject.start, subject.twin)
        self.controller.reset(self.plant.q, self.plant.v)
        self.tool = self.controller.task("tool")

    def go(self, offset):
        goal = self.home + offset
        if not isinstance(self.tool, opspace.PostureTask | opspace.JointImpedanceTask):
            return self.tool.set_pose(goal, self.quaternion)
        q, frame = self.subject.start.copy(), self.subject.frame
        for _ in range(20):
            error = np.append(goal - self.robot.pose(q, frame)[0], np.zeros(3))
            q += np.linalg.pinv(self.robot.jacobian(q, frame)) @ error
        return self.tool.set_joints(q)

    def run(self, seconds, each=None):
        """Keeps the tool's true offset, speed and tilt, the joints' speed and the clearance."""
        rows, plant = [], self.plant
        for step in range(round(seconds / STEP)):
            if each:
                each(step * STEP)
            advance(plant, self.controller, round(STEP * self.controller.rate))
            pose = self.robot.pose(plant.true_q + plant.deflection, self.subject.frame)
            clearance = self.controller.signal("collision.clearance")[0]
            rows.append((pose[0] - self.home, pose[1], np.abs(plant.true_v).max(), clearance))
        self.offset, turns, self.joint_speed, self.clearance = map(
            np.array, zip(*rows, strict=True)
        )
        self.speed = np.linalg.norm(np.diff(self.offset, axis=0), axis=1) / STEP
        self.tilt = (
            Rotation.from_quat(turns) * Rotation.from_quat(self.quaternion).inv()
        ).magnitude()
        assert self.controller.fault is None

    def finish(self, steps):
        sequencer = Sequencer(self.controller, steps)
        while not sequencer.step():
            advance(self.plant, self.controller, round(STEP * self.controller.rate))
        return sequencer.outcome


# In 1621 the limit on the efforts' rate binds in a fast slide, and 2748 slides near a singularity.
@pytest.mark.parametrize("seed", [*range(6), 1621, 2748])
def test_targets_chosen_to_collide_touch_nothing(seed):
    result = run(seed)
    assert result.contact is None and result.past_wall < 0.001 and result.fault is None


def test_the_same_targets_collide_without_the_constraints():
    results = [run(seed, guarded=False) for seed in range(2, 6)]
    assert sum(bool(result.contact) for result in results) >= 3
    assert max(result.past_wall for result in results) > 0.05


@pytest.mark.parametrize(
    ("name", "kind"), [("franka", None), ("ur-effort", None), ("ur-cb3", None), ("xarm", "guided")]
)
def test_the_tool_slides_along_a_wall_and_rests_in_a_corner(name, kind):
    twin = Twin(name, kind, {"lower": [-9, -9, -0.05], "upper": [9, 0.1, 9]})
    twin.go([-0.08, -0.1, -0.3])
    twin.run(2)
    assert np.abs(twin.offset[-1, :2] - [-0.08, -0.1]).max() < 0.002
    assert -0.05 < twin.offset[:, 2].min() < -0.043 and twin.tilt.max() < 0.03
    assert np.linalg.norm(twin.tool.signal("pose_error")[:3]) < 0.007
    assert blocking(twin.controller).other == "workspace.lower.z" and not twin.tool.settled

    twin.go([0, 0.4, -0.2])
    twin.run(2.5)
    assert np.abs(twin.offset[-1] - [0, 0.1, -0.05]).max() < 0.007 and twin.speed[-40:].max() < 0.01


def test_a_twist_into_a_wall_slides_and_winds_nothing_up():
    twin = Twin("ur-effort", walls={"lower": [-9, -9, -0.03]})
    twin.run(2, lambda _: twin.tool.set_twist([-0.05, 0, -0.2, 0, 0, 0]))
    assert twin.offset[-1, 0] == pytest.approx(-0.095, abs=0.008)
    # The plant's friction is 13 N m at the most, and the observer has found no more than that.
    assert np.abs(twin.controller.signal("observer.effort")).max() < 20
    twin.run(0.6, lambda _: twin.tool.set_twist([0, 0, 0.1, 0, 0, 0]))
    assert twin.offset[-1, 2] - twin.offset[0, 2] > 0.02


@pytest.mark.parametrize(
    ("name", "kind"),
    [("franka", kind) for kind in (None, "impedance", "guided", "posture", "joint_impedance")]
    + [("ur-velocity", None), ("ur-position", "posture")],
)
def test_a_task_waits_at_an_obstacle_and_goes_on_gently_once_it_is_gone(name, kind):
    twin = Twin(name, kind)
    twin.controller.set_obstacle("slab", Box(np.add(twin.home, [0, 0, -0.13]), [0.6, 0.6, 0.1]))
    twin.go([0, 0.03, -0.2])
    twin.run(2)
    assert twin.clearance.min() > 0.007 and twin.clearance[-1] < 0.014 and not twin.tool.settled
    twin.controller.remove_obstacle("slab")
    twin.run(2)
    assert np.abs(twin.speed[4:] - twin.speed[:-4]).max() / (4 * STEP) < 3
    assert np.linalg.norm(twin.offset[-1] - [0, 0.03, -0.2]) < 0.012 and twin.tool.settled


@pytest.mark.parametrize("kind", [None, "guided"])
def test_a_reference_with_little_jerk_does_not_bounce_off_a_wall(kind):
    keys = {"tool.max_jerk": 0.5, "tool.max_acceleration": 0.25}
    twin = Twin("ur-effort", kind, {"lower": [-9, -9, -0.04]}, **keys)
    twin.run(3, lambda _: twin.tool.set_twist([0, 0.02, -0.2, 0, 0, 0]))
    heights = twin.offset[:, 2]
    assert (heights - np.minimum.accumulate(heights)).max() < 0.007 and heights[-1] < -0.033


def test_guided_joints_wait_too_and_go_on_at_their_own_acceleration():
    twin = Twin("ur-position", "guided")
    twin.controller.set_obstacle("slab", Box(np.add(twin.home, [0, 0, -0.13]), [0.6, 0.6, 0.1]))
    goal = np.add(twin.subject.start, [0, 0.4, 0, 0, 0, 0])
    twin.tool.set_joints(goal)
    twin.run(2)
    assert 0.009 < twin.clearance.min() <= twin.clearance[-1] < 0.011
    twin.controller.remove_obstacle("slab")
    twin.run(2)
    assert np.abs(np.diff(twin.joint_speed)).max() / STEP < 2
    assert np.abs(twin.plant.q - goal).max() < 0.001


def test_a_wall_holds_an_arm_that_is_heavier_than_its_model_and_has_no_observer():
    arm = ARMS["xarm7"]
    home, quaternion = arm.robot().pose(arm.start, arm.frame)
    config = {"tasks": ["tool"], "tool": {"type": "impedance", "frame": arm.frame}}
    config["workspace"] = {"lower": [-9, -9, home[2] - 0.1]}
    bench = Bench.of("xarm7", config, mass_error=0.3)
    bench.tool.set_pose(np.add(home, [0, 0, -0.3]), quaternion)
    assert -0.1 < bench.run(1.5).position[:, 2].min() - home[2] < -0.09


def test_a_joints_limit_still_slows_the_tool_along_its_path():
    start = subject_of("ur-position").start
    twin = Twin("ur-position", **{"limits.upper": np.add(start, [0.15, 9, 9, 9, 9, 9]).tolist()})
    twin.controller.set_obstacle("near", Sphere(np.add(twin.home, [0, 0, -0.09]), 0.05))
    twin.go([-0.1, 0.3, 0])
    twin.run(2)
    assert 0.05 < twin.offset[-1, 1] < 0.2 and twin.tool.signal("out_of_reach") == 1
    assert np.abs(twin.offset[:, 0] + twin.offset[:, 1] / 3).max() < 0.001


def test_move_to_pose_names_what_is_in_its_way():
    twin = Twin("xarm", walls={"upper": [9, 0.05, 9]})
    link, robot, judge = twin.controller, twin.robot, judge_of("xarm")

    def move(position, quaternion=twin.quaternion):
        return twin.finish(move_to_pose(link, "tool", position, quaternion))

    assert move(np.add(twin.home, [0, 0.2, 0])).cause == "blocked:workspace.upper.y"
    link.set_obstacle("Tür 1", Box(np.add(twin.home, [0, 0, -0.1]), [0.4, 0.4, 0.02]))
    outcome = move(np.add(twin.home, [0, 0, -0.2]))
    assert outcome.cause == "blocked:Tür 1" and "is at the obstacle 'Tür 1'" in outcome.message
    link.remove_obstacle("Tür 1")
    assert move(twin.home).success
    first, second = move([0, 0, 0.1]).cause.removeprefix("blocked:").split("/")
    assert {first, second} < set(robot.frames)
    judge.place(twin.plant.true_q)
    assert not judge.touches_itself()
    assert move(twin.home).success and move([2, 0, 0.5]).cause == "unreachable"


@pytest.mark.parametrize(
    ("name", "link"),
    [("franka", "panda_link4"), ("ur-cb3", "forearm_link"), ("xarm", "link4"), ("xarm", "link6")],
)
def test_an_obstacle_that_appears_inside_the_arm_is_left_gently(name, link):
    twin = Twin(name)
    twin.controller.set_obstacle("ball", Sphere(twin.robot.pose(twin.subject.start, link)[0], 0.05))
    twin.run(2.5)
    assert twin.clearance[0] < -0.07 and twin.clearance[-1] > 0.008
    assert twin.speed.max() < 0.4 and twin.joint_speed.max() < 1.4 and twin.tilt.max() < 0.1


def test_a_tool_that_starts_outside_the_box_returns_gently():
    twin = Twin("franka", walls={"lower": [-9, -9, 0.1]})
    twin.run(2)
    assert 0.1 < twin.offset[-1, 2] < 0.11 and twin.speed.max() < 0.15


def test_an_arm_that_cannot_get_out_stays_calm():
    twin = Twin("ur-position")
    for side in (-1, 1):
        twin.controller.set_obstacle(
            f"jaw {side}", Box(np.add(twin.home, [0, side * 0.52, 0]), [3, 1, 3])
        )
    twin.run(2)
    assert twin.clearance[-1] < 0 and twin.joint_speed.max() < 0.7


@pytest.mark.parametrize("name", ["franka", "ur-cb3"])
def test_the_arm_gives_way_to_an_obstacle_that_moves(name):
    twin = Twin(name)

    def move(time):
        if round(time / STEP) % 4 == 0:  # As a camera would report it.
            where = np.add(twin.home, [0, 0.4 - min(0.6 * time, 0.4), 0.04])
            twin.controller.set_obstacle("hand", Sphere(where, 0.05))

    twin.run(1.5, move)
    assert twin.clearance.min() > 0.008 and np.abs(twin.offset).max() > 0.1


def test_a_capsule_rests_along_an_edge_a_rod_and_a_cloud_without_rocking():
    """The forearm is level, and comes down on things that are shorter than it."""
    along = np.linspace(-0.1, 0.1, 21)
    for kind in (Box, Capsule, Points):
        twin = Twin("ur-position", "posture")
        q = np.array([0, -1.0, 1.0, -1.57, 0, 0])
        twin.plant = TwinPlant(twin.robot, q, twin.subject.twin)
        twin.controller.reset(q, 0 * q)
        ends = [twin.robot.pose(q, link)[0] for link in ("forearm_link", "wrist_1_link")]
        under = np.add(np.mean(ends, axis=0), [0, 0, -0.09])
        shape = {
            Box: lambda at: Box(at, [0.2, 0.3, 0.01]),
            Capsule: lambda at: Capsule(at - [0.1, 0, 0], at + np.array([0.1, 0, 0]), 0.005),
            Points: lambda at: Points(at + np.outer(along, [1, 0, 0]), 0.005),
        }[kind](under)
        twin.controller.set_obstacle("rest", shape)
        twin.tool.set_joints(np.add(q, [0, 0.3, -0.3, 0, 0, 0]))
        twin.run(2)
        assert twin.clearance.min() > 0.0095 and twin.clearance[-1] < 0.0105, kind


def pressing_panda(**collision):
    arm = ARMS["panda"]
    bench = Bench.of("panda", basic_config(arm.frame) | {"collision": collision})
    bench.place_surface(0.002)
    return bench


def test_polishing_goes_on_while_the_elbow_gives_way():
    bench = pressing_panda(exempt=["panda_hand"])
    controller, robot, home = bench.controller, bench.robot, bench.position
    controller.set_obstacle("work", Box(np.add(home, [0, 0, -0.052]), [0.4, 0.8, 0.1]))
    elbow = robot.pose(bench.q, "panda_link4")[0]
    ends = np.add(elbow, [[0.03, 0.15, -0.1], [0.03, 0.15, 0.4]])
    controller.set_obstacle("post", Capsule(*ends, 0.03))
    bench.tool.set_wrench([0, 0, 10, 0, 0, 0])
    bench.run(1.5)
    controller.task("posture").set_joints({"panda_joint1": -1.0, "panda_joint3": 1.0})
    controller.set_parameter("tool.max_speed", 0.1)
    bench.tool.set_pose(np.add(home, [0, 0.2, 0]), bench.rotation.as_quat())
    record = bench.run(2.5)
    assert np.abs(record.force - 10).max() < 1 and controller.fault is None
    assert np.abs(record.position[:, 0] - home[0]).max() < 0.001
    assert bench.position[1] - home[1] == pytest.approx(0.2, abs=0.001)
    assert controller.signal("collision.clearance") == pytest.approx(0.01, abs=0.002)
    assert controller.signal("limits.active") == 1


def test_an_exempt_link_keeps_clear_of_what_is_not_touchable():
    for touchable in (True, False):
        bench = pressing_panda(exempt=["panda_hand"])
        bench.place_surface(1.0)
        home = bench.position
        slab = Box(np.add(home, [0, 0, -0.1]), [0.4, 0.4, 0.1])
        bench.controller.set_obstacle("slab", slab, touchable=touchable)
        bench.tool.set_pose(np.add(home, [0, 0, -0.06]), bench.rotation.as_quat())
        bench.run(0.8)
        assert (bench.position[2] < home[2] - 0.055) == touchable


def test_an_approach_that_an_obstacle_holds_up_ends_in_a_fault():
    bench = pressing_panda()
    bench.place_surface(0.05)
    home, controller = bench.position, bench.controller
    controller.set_obstacle("lid", Box(np.add(home, [0, 0, -0.09]), [0.4, 0.4, 0.1]))
    controller.set_parameter("tool.approach_speed", 0.02)
    bench.tool.set_wrench([0, 0, 10, 0, 0, 0])
    record = bench.run(4)
    assert controller.fault == "blocked" and record.speed.max() < 0.04
    assert controller.signal("collision.clearance") > 0.009


def test_the_retreat_after_a_fault_stops_at_a_wall():
    arm = ARMS["ur5"]
    home = arm.robot().pose(arm.start, arm.frame)[0]
    config = basic_config(arm.frame) | {"drive": "position", "rate": 500}
    servo = Servo("ur5", config | {"workspace": {"upper": [9, 9, home[2] + 0.002]}})
    servo.place_surface(0.001, stiffness=2000)
    servo.tool.set_wrench([0, 0, 20, 0, 0, 0])
    servo.run(5)
    assert servo.force > 15
    record = servo.run(1.5, sense=lambda q, v, wrench: (q, v, np.full(6, np.nan)))
    assert servo.controller.fault == "force_sensor_stale" and servo.force == 0
    assert home[2] < record.position[:, 2].max() < home[2] + 0.0015


def test_links_that_are_too_close_at_the_reset_come_no_closer_and_are_not_pushed_apart():
    twin = Twin("xarm", "posture", **{"collision.clearance": 0.3})
    twin.run(0.5)
    first = twin.clearance[0]
    assert first < 0.2 and twin.joint_speed.max() < 1e-3
    twin.tool.set_joints({"joint4": 0.1, "joint6": 3.0})
    twin.run(1.5)
    assert twin.clearance.min() > first - 0.001


def test_two_arms_keep_clear_of_each_other():
    robot, frames, start = team(["ur5", "ur5"])
    shapes = "".join(
        shape.xml().replace('link="', f'link="arm{index}_')
        for index in range(2)
        for shape in CollisionModel.of(ARMS["ur5"].robot().with_collision_shapes()).shapes
        if shape.link in ("wrist_3_link", "forearm_link")
    )
    ignored = "".join(
        f'<ignore_collision link1="arm{i}_forearm_link" link2="arm{i}_wrist_3_link"/>'
        for i in (0, 1)
    )
    urdf = robot.urdf.replace("</robot>", f"<opspace>{shapes}{ignored}</opspace></robot>")
    robot = opspace.Robot(urdf, robot.joints)
    config = {"tasks": ["a", "b"], "collision": {"self": True}}
    for name, frame in zip("ab", frames, strict=True):
        config[name] = {"type": "motion_force", "frame": frame}
    bench = Bench(robot, config, start, frames[0])
    (here, facing), (there, other) = (robot.pose(start, frame) for frame in frames)
    middle = (here + there) / 2
    bench.controller.task("a").set_pose(middle, facing)
    bench.controller.task("b").set_pose(middle, other)
    record = bench.run(2.2)
    assert 0.008 < CollisionModel.of(robot).clearance(record.q[::10]).min() < 0.015
    # The first task has the right of way.
    assert np.linalg.norm(bench.position - middle) < 0.002 and bench.controller.fault is None


def test_a_base_that_is_driven_at_an_obstacle_stops_short_of_it():
    plain = puma_on_nomad(mobile=True)
    drum = '<opspace><sphere link="base_link" center="0 0 0.4" radius="0.31"/></opspace></robot>'
    robot = opspace.Robot(plain.urdf.replace("</robot>", drum), plain.joints)
    start = start_near(robot, [0.5, 0.15, 1.4], [0, 1, 0, 0])
    config = {"tasks": ["posture"], "posture": {"type": "posture"}, "collision": {}}
    controller, plant = opspace.Controller(robot, config), Plant(robot, start)
    controller.reset(plant.q, plant.v)
    controller.set_obstacle("wall", Box([1.81, 0, 0.5], [1, 9, 1]))
    for _ in range(250):
        controller.set_base_velocity([0.8, 0.1, 0])
        advance(plant, controller, 20)
    x, y = plant.trace["q"][:, :2].T
    assert np.diff(x).max() / plant.trace.period > 0.5 and controller.fault is None
    assert 0.98 < x[-1] <= x.max() < 0.995 and y[-1] > 0.4

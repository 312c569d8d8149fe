"""Reaching and holding on arms that are not ours: targets, limits, singularities, priorities."""

import numpy as np
import pytest
from opspace.packages import share_directory
from opspace_sim.serial_arm import bent_pose, serial_arm
from other_arms import ARMS, Bench, basic_config
from scipy.spatial.transform import Rotation

import opspace

PUMA = share_directory("puma560_description") / "urdf" / "puma560.urdf.xacro"


def puma(start):
    config = {**basic_config("flange"), "friction": {"gain": 0}}  # This plant has none.
    return Bench(opspace.Robot.from_urdf(PUMA), config, start, "flange")


def stay(bench):
    return bench.position, bench.rotation.as_quat()


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("exact", [True, False])
def test_the_basic_configuration_reaches_and_presses(name, exact):
    bench = Bench.of(name, friction=not exact, mass_error=0 if exact else 0.05)
    position = bench.position + [0.05, 0.06, -0.05]
    rotation = Rotation.from_rotvec([0.1, 0.2, 0.2]) * bench.rotation
    bench.tool.set_pose(position, rotation.as_quat())
    assert bench.run(2).speed.max() < 0.265
    assert bench.position == pytest.approx(position, abs=1e-3)
    assert (rotation * bench.rotation.inv()).magnitude() < 0.01
    bench.place_surface(0.002)
    bench.tool.set_wrench([0, 0, 10, 0, 0, 0])
    force = bench.run(2).force
    assert bench.tool.phase == "contact" and bench.controller.fault is None
    assert force.max() < 14
    assert force[-300:] == pytest.approx(10, abs=0.1 if exact else 0.7)


def test_an_arm_that_stands_away_from_the_root_stays_still():
    arm = ARMS["ur5"]
    mount = (
        '<link name="cell"/><joint name="mount" type="fixed"><parent link="cell"/><child '
        'link="world"/><origin xyz="1 0.5 0.8" rpy="0 0 1.5707963267949"/></joint></robot>'
    )
    robot = opspace.Robot(arm.robot().urdf.replace("</robot>", mount))
    bench = Bench(robot, basic_config("tool0"), arm.start, "tool0")
    position, quaternion = arm.robot().pose(arm.start, "tool0")
    turn = Rotation.from_euler("z", 90, degrees=True)
    bench.tool.set_pose(
        turn.apply(position) + [1, 0.5, 0.8], (turn * Rotation.from_quat(quaternion)).as_quat()
    )
    assert bench.run(0.3).drift < 1e-6


@pytest.mark.parametrize("gravity", [(9.81, 0, 0), (0, 0, 9.81)])
def test_a_wall_or_ceiling_mount_holds_still(gravity):
    arm = ARMS["ur5"]
    bench = Bench(arm.robot(gravity=gravity), basic_config("tool0"), arm.start, "tool0")
    assert bench.run(0.3).drift < 1e-6


def test_gravity_is_never_added_twice():
    bench = Bench.of("panda", {**basic_config("panda_hand_tcp"), "hardware_adds_gravity": True})
    bench.adds_gravity = True
    record = bench.run(0.3)
    assert record.drift < 1e-6 and np.abs(record.effort).max() < 1e-4


def test_no_change_makes_the_effort_jump():
    bench = Bench.of("panda")
    controller, tool, (position, quaternion) = bench.controller, bench.tool, stay(bench)
    changes = {
        50: lambda: tool.set_pose(position + [0.1, 0, 0], quaternion),
        200: lambda: controller.set_parameter("tool.bandwidth", 80),
        250: lambda: controller.reset(bench.q, bench.v),
        300: lambda: tool.set_pose(position - [0, 0, 0.1], quaternion),
        500: lambda: tool.set_wrench([0, 0, 20, 0, 0, 0]),
        700: lambda: controller.set_parameter("tool.force_axes", []),
    }
    record = bench.run(1, each=lambda time: changes.get(round(1000 * time), lambda: None)())
    assert record.effort_step <= 1 and record.drift > 0.02
    assert record.effort[0] == pytest.approx(bench.robot.gravity_effort(record.q[0]), abs=1e-6)
    assert controller.fault is None


def test_control_continues_from_another_controllers_effort():
    bench = Bench.of("ur5")
    handed_over = bench.effort + [5, -8, 3, 0.5, 0, 0]
    bench.controller.reset(bench.q, bench.v, handed_over)
    assert bench.controller.update(bench.q, bench.v).effort == pytest.approx(handed_over, abs=1)


def test_a_quaternion_may_be_negated_or_slightly_off():
    def motion(factor):
        bench = Bench.of("ur5")
        turned = Rotation.from_rotvec([0.2, 0, 0.1]) * bench.rotation
        bench.tool.set_pose(bench.position, factor * turned.as_quat())
        return bench.run(0.3).q

    assert motion(-1) == pytest.approx(motion(1), abs=1e-9)
    assert motion(1.02) == pytest.approx(motion(1), abs=1e-9)


@pytest.mark.parametrize(
    ("position", "quaternion"),
    [
        ([0.4, 0, 0.4], [0, 0, 0, 0]),
        ([0.4, 0, 0.4], [np.nan, 0, 0, 1]),
        ([np.inf, 0, 0.4], [0, 0, 0, 1]),
        ([0.4, 0], [0, 0, 0, 1]),
        ("up", [0, 0, 0, 1]),
    ],
)
def test_a_bad_pose_is_refused_and_the_arm_stays(position, quaternion):
    bench = Bench.of("ur5")
    with pytest.raises(opspace.ArgumentError):
        bench.tool.set_pose(position, quaternion)
    assert bench.run(0.1).drift < 1e-6


def test_the_reference_keeps_to_its_limits_under_random_targets():
    random, bench, references = np.random.default_rng(0), Bench.of("ur5"), []
    position, quaternion = stay(bench)

    def each(time):
        references.append(bench.tool.signal("reference_pose")[:3])
        if random.random() < 0.005:
            bench.tool.set_pose(position + random.uniform(-0.1, 0.1, 3), quaternion)

    bench.run(3, each=each)
    peaks = [np.linalg.norm(np.diff(references, n, 0), axis=1).max() * 1e3**n for n in (1, 2, 3)]
    assert 0.2 < peaks[0] < 0.275  # While it turns, the old direction still decays.
    # Each of three axes keeps to these two.
    assert peaks[1] < 3**0.5 * 1.01 and peaks[2] < 3**0.5 * 10.1


@pytest.mark.parametrize("with_pose", [False, True])
def test_a_stream_that_stops_stops_the_arm(with_pose):
    bench = Bench.of("ur5")
    (position, quaternion), twist = stay(bench), np.array([0, 0.1, 0, 0, 0, 0])

    def each(time):
        if round(1000 * time) % 20 == 0 and with_pose:
            bench.tool.set_pose(position + time * twist[:3], quaternion, twist)
        elif round(1000 * time) % 20 == 0:
            bench.tool.set_twist(twist)

    assert bench.run(0.8, each=each).speed[-1] == pytest.approx(0.1, abs=1e-3)
    after = bench.run(0.6)
    assert after.speed[-1] < 1e-4 and after.drift < 0.025


def test_a_streamed_pose_that_says_its_time_may_come_late():
    def worst(stamped):
        bench, random, errors = Bench.of("ur5"), np.random.default_rng(0), []
        (position, quaternion), twist = stay(bench), np.array([0, 0.1, 0, 0, 0, 0])

        def each(time):
            now = bench.controller.time
            errors.append(bench.tool.signal("reference_pose")[1] - position[1] - 0.1 * time)
            if round(1000 * time) % 10 == 0:
                late = random.uniform(0, 0.03)
                pose = position + (time - late) * twist[:3], quaternion
                bench.tool.set_pose(*pose, twist, time=now - late if stamped else None)

        bench.run(1.5, each=each)
        return np.abs(errors[-500:]).max()

    assert worst(stamped=True) < 1.1e-4 and worst(stamped=False) > 1e-3  # A tick is 0.1 mm.


@pytest.mark.parametrize("name", ["ur5", "panda", "puma"])
def test_the_arm_rests_short_of_a_target_out_of_reach_and_returns(name):
    bench = puma([0, -0.8, 3.0, 0, 0.94, 0]) if name == "puma" else Bench.of(name)
    position, quaternion = stay(bench)
    bench.tool.set_pose(position * [8, 8, 1], quaternion)
    record = bench.run(4)
    assert bench.tool.signal("out_of_reach") == 1 and record.drift > 0.15
    assert np.abs(record.v[-300:]).max() < 0.01
    assert (np.abs(record.v) < 1.02 * bench.robot.velocity_limit).all()
    bench.tool.set_pose(position, quaternion)
    assert bench.run(3).position[-1] == pytest.approx(position, abs=1e-3)
    assert bench.controller.fault is None


ELBOW_STRAIGHT = np.pi / 2 + np.arctan2(0.0203, 0.4331)


@pytest.mark.parametrize(
    "start",
    [[0, -0.8, 3.0, 0.3, wrist, 0] for wrist in (0, 1e-8, 1e-4)]
    + [[0, -0.8, ELBOW_STRAIGHT, 0, 0.9, 0], [0, -np.pi / 2, ELBOW_STRAIGHT, 0, 0.9, 0]],
    ids=["wrist", "wrist 1e-8", "wrist 1e-4", "elbow", "head"],
)
def test_the_puma_leaves_a_singularity_and_comes_back(start):
    bench = puma(start)
    assert bench.run(0.1).drift < 1e-6 and bench.tool.signal("singularity") < 1e-3
    home = stay(bench)
    away = bench.robot.pose(np.add(start, [0.1, -0.15, 0.5, 0.1, 0.4, 0.1]), "flange")
    for (position, quaternion), tolerance in ((away, 1e-3), (home, 3e-3)):
        bench.tool.set_pose(position, quaternion)
        record = bench.run(3)
        assert record.effort_step <= 1 and (np.abs(record.effort) <= bench.robot.effort_limit).all()
        assert np.abs(record.v[-200:]).max() < 0.05
        assert bench.position == pytest.approx(position, abs=tolerance)
    assert bench.controller.fault is None


@pytest.mark.parametrize("fault", [False, True])
def test_the_effort_rate_limit_cannot_sustain_a_swing(fault):
    bench = puma([0, -0.8, 3.0, 0, 0.94, 0])
    bench.controller.set_parameter("tool.max_pose_error", 1.0)  # Or it would hold, in a fault.
    bench.run(0.01)
    bench.data.qvel[bench.dofs] = [1.3, -1.0, 1.5, 1.0, 1.0, 1.0]  # Struck by something
    if fault:
        bench.run(0.001, lambda q, v, wrench: (q * np.nan, v, wrench))
    record = bench.run(3)
    assert np.abs(record.v[-500:]).max() < 0.01 and np.ptp(record.q, axis=0).max() < 0.6
    assert bench.controller.fault == ("joint_readings" if fault else None)


def test_effort_is_continuous_across_the_singular_zone():
    robot, efforts = opspace.Robot.from_urdf(PUMA), []
    config = {**basic_config("flange"), "limits": {"effort_rate": 1e9}}
    controller = opspace.Controller(robot, config)
    for wrist in np.linspace(-0.4, 0.4, 801):
        q, v = [0, -0.8, 3.0, 0.3, wrist, 0], [0.05, 0.02, 0.02, 0.1, 0.1, 0.1]
        controller.reset(q, np.zeros(6), robot.gravity_effort(q))
        efforts.append(controller.update(q, v).effort)
    assert np.abs(np.diff(efforts, axis=0)).max() < 0.05 * np.ptp(efforts, axis=0).max()


def test_joints_keep_to_their_range_and_speed():
    arm = ARMS["ur5"]
    limits = {"upper": [0.6, 7, 7, 7, 7, 7], "velocity": 0.3}
    bench = Bench.of("ur5", {**basic_config("tool0"), "limits": limits})
    bench.tool.set_pose(*bench.robot.pose(np.add(arm.start, [0.6, 0, 0, 0, 0, 0]), "tool0"))
    record = bench.run(2.5)
    assert 0.55 < record.q[:, 0].max() < 0.6 and 0.25 < np.abs(record.v).max() < 0.3
    assert np.abs(record.v[-1]).max() < 0.02 and bench.controller.fault is None


def test_a_model_error_does_not_carry_a_joint_past_its_speed_limit():
    bench = Bench.of("kinova", friction=True, mass_error=0.05)
    position, quaternion = stay(bench)
    bench.tool.set_pose(position + [0.05, 0.06, -0.05], quaternion)
    bench.run(1.5)
    bench.tool.set_pose(position * [4, 4, 1] + [np.sign(position[0]), 0, 0], quaternion)
    assert 0.9 < (np.abs(bench.run(4).v) / bench.robot.velocity_limit).max() < 1.02
    assert bench.controller.fault is None


@pytest.mark.parametrize("name", ["xarm7", "z1"])
def test_confirmed_damping_lets_a_light_wrist_overcome_its_friction(name):
    bench = Bench.of(name, friction=True, mass_error=0.05)
    target = bench.rotation * Rotation.from_rotvec([0.1, 0.1, 0.2])
    bench.tool.set_pose(bench.position + [0.05, 0.05, 0.03], target.as_quat())
    bench.run(2.5)
    assert bench.controller.fault is None
    assert (bench.rotation * target.inv()).magnitude() < np.radians(1)


def test_three_tasks_keep_their_priorities():
    config = basic_config("tool")
    config |= {
        "tasks": ["tool", "elbow", "posture"],
        "elbow": {"type": "motion_force", "frame": "link4"},
    }
    bench = Bench(opspace.Robot(serial_arm(14)), config, bent_pose(14), "tool")
    elbow, start = bench.controller.task("elbow"), bench.q
    position, quaternion = bench.robot.pose(start + 0.15, "link4")
    elbow.set_pose(position, quaternion)
    bench.controller.task("posture").set_joints({"joint8": 0.6})
    assert bench.run(2).drift < 1e-4
    assert elbow.pose[0] == pytest.approx(position, abs=1e-3)
    assert bench.q[8] > start[8] + 0.05
    elbow.set_pose([-3, 0, 0], quaternion)  # Far more than the tool's task can allow.
    assert bench.run(2).drift < 2e-3 and bench.controller.fault is None


def manipulability(bench):
    jacobian = bench.robot.jacobian(bench.q, bench.frame)
    return np.linalg.det(jacobian @ jacobian.T) ** 0.5


def test_the_manipulability_potential_raises_it_without_moving_the_tool():
    config = basic_config("tool")
    config["posture"] |= {"manipulability": 4.0, "manipulability_frame": "tool"}
    bench = Bench(opspace.Robot(serial_arm(9)), config, bent_pose(9), "tool")
    before = manipulability(bench)
    assert bench.run(1.5).drift < 1e-3
    assert manipulability(bench) > 1.05 * before


def test_limit_avoidance_spares_a_joint_near_its_limit():
    def nearest(avoidance):
        config = basic_config("panda_hand_tcp") | {"limits": {"upper": [0.35] + [9] * 6}}
        config["posture"] |= {"limit_avoidance": avoidance}
        bench = Bench.of("panda", config)
        turned = np.add(ARMS["panda"].start, [0.6, 0, 0, 0, 0, 0, 0])
        bench.tool.set_pose(*bench.robot.pose(turned, "panda_hand_tcp"))
        return bench.run(2).q[-1, 0]

    assert nearest(3.0) < nearest(0.0) - 0.05


@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_an_arm_without_an_effort_mode_follows_too(drive):
    arm = ARMS["ur5"]
    robot, q, v = arm.robot(), np.array(arm.start), np.zeros(6)
    controller = opspace.Controller(robot, {**basic_config("tool0"), "drive": drive})
    controller.reset(q, v)
    position, quaternion = robot.pose(q + 0.2, "tool0")
    controller.task("tool").set_pose(position, quaternion)
    for _ in range(2500):
        command = controller.update(q, v)
        v = 50 * (command.position - q) if drive == "position" else 0.9 * command.velocity
        q = q + 0.001 * v
    assert robot.pose(q, "tool0")[0] == pytest.approx(position, abs=1e-4)

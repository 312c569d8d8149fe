"""The model against MuJoCo and finite differences, and URDFs as people write them."""

import pickle
import re

import mujoco
import numpy as np
import pytest
from opspace_sim.serial_arm import bent_pose, serial_arm
from other_arms import ARMS, Bench, basic_config, mujoco_model
from scipy.spatial.transform import Rotation

import opspace
import opspace_core

UR5 = ARMS["ur5"]


def robots():
    yield from ((arm.robot(), arm.frame) for arm in ARMS.values())
    for seed in range(8):
        yield opspace.Robot(serial_arm(6 + seed, np.random.default_rng(seed))), "tool"


def test_task_dynamics_predict_mujocos_acceleration():
    random = np.random.default_rng(0)
    for robot, frame in robots():
        model = mujoco_model(robot, friction=False)
        model.opt.disableflags = mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
        data, body = mujoco.MjData(model), model.body(frame).id
        dofs = [model.joint(name).dofadr[0] for name in robot.joints]
        q, v = random.uniform(-1, 1, (2, len(dofs)))
        force, spare = random.normal(size=6), random.normal(size=len(dofs))
        terms = robot.task_dynamics(q, v, frame)
        null_space = np.eye(len(dofs)) - terms.jacobian.T @ terms.jacobian_inverse.T
        data.qpos[dofs], data.qvel[dofs] = q, v
        data.qfrc_applied[dofs] = terms.jacobian.T @ force + null_space @ spare
        mujoco.mj_forward(model, data)
        mujoco.mj_rnePostConstraint(model, data)
        turned = np.zeros(6)
        mujoco.mj_objectAcceleration(model, data, mujoco.mjtObj.mjOBJ_XBODY, body, turned, 0)
        acceleration = np.concatenate([turned[3:] + robot.gravity, turned[:3]])

        assert robot.pose(q, frame)[0] == pytest.approx(data.xpos[body], abs=1e-9)
        assert robot.bias(q, v) == pytest.approx(data.qfrc_bias[dofs], abs=1e-6)
        felt = terms.inertia @ acceleration + terms.coriolis + terms.gravity
        assert felt == pytest.approx(force, abs=1e-5 * np.abs(terms.inertia @ acceleration).max())


def test_the_jacobian_is_the_derivative_of_the_pose():
    random = np.random.default_rng(1)
    for robot, frame in robots():
        q, step = random.uniform(-2, 2, (2, len(robot.joints))) * [[1], [1e-6]]
        (p0, r0), (p1, r1) = robot.pose(q - step, frame), robot.pose(q + step, frame)
        turn = (Rotation.from_quat(r1) * Rotation.from_quat(r0).inv()).as_rotvec()
        assert robot.jacobian(q, frame) @ step == pytest.approx(np.r_[p1 - p0, turn] / 2, abs=1e-12)


def test_a_mimic_follows_its_leader():
    free = serial_arm(4)
    mimic = '<mimic joint="joint1" multiplier="-0.5" offset="0.2"/><child link="link3"/>'
    coupled, whole = (
        opspace.Robot(free.replace('<child link="link3"/>', mimic)),
        opspace.Robot(free),
    )
    spread = np.vstack([np.eye(3), [0, -0.5, 0]])
    q, v = np.array([0.3, 0.7, -0.4]), np.array([1.0, -2.0, 0.5])
    all_q = spread @ q + [0, 0, 0, 0.2]
    assert coupled.joints == ["joint0", "joint1", "joint2"]
    assert coupled.inertia(q) == pytest.approx(spread.T @ whole.inertia(all_q) @ spread)
    assert coupled.bias(q, v) == pytest.approx(spread.T @ whole.bias(all_q, spread @ v))
    assert coupled.jacobian(q, "tool") == pytest.approx(whole.jacobian(all_q, "tool") @ spread)


def test_an_unlisted_joint_is_locked_at_its_nearest_limit_and_keeps_its_mass():
    whole = opspace.Robot.from_urdf(ARMS["panda"].urdf)
    listed = [name for name in whole.joints[:7] if name != "panda_joint4"]
    q = np.r_[0.1, 0.2, 0.3, whole.upper[3], 0.5, 0.6, 0.7, 0.0]
    assert whole.upper[3] < 0
    kept = [0, 1, 2, 4, 5, 6]
    locked = opspace.Robot(whole.urdf, listed)
    assert locked.inertia(q[kept]) == pytest.approx(whole.inertia(q)[np.ix_(kept, kept)])


def reach(robot, frame, start):
    bench = Bench(robot, basic_config(frame), start, frame)
    bench.tool.set_pose(bench.position + [0.03, -0.02, 0.02], bench.rotation.as_quat())
    return bench.run(0.3).position


def test_joint_order_prefix_and_continuous_joints_give_the_same_motion():
    text, start = serial_arm(7), bent_pose(7)
    plain = reach(opspace.Robot(text), "tool", start)
    assert np.linalg.norm(plain[-1] - plain[0]) > 0.02
    order = [3, 0, 6, 2, 5, 1, 4]
    shuffled = opspace.Robot(text, [f"joint{i}" for i in order])
    assert reach(shuffled, "tool", start[order]) == pytest.approx(plain, abs=1e-9)
    prefixed = opspace.Robot(re.sub(r'(name|link)="', r'\1="left/', text))
    assert reach(prefixed, "left/tool", start) == pytest.approx(plain, abs=1e-9)
    endless = opspace.Robot(text.replace("revolute", "continuous"))
    assert reach(endless, "tool", start + 4 * np.pi) == pytest.approx(plain, abs=1e-9)


def test_an_arm_on_a_rail_reaches_its_pose():
    text = serial_arm(7).replace('"joint0" type="revolute"', '"joint0" type="prismatic"')
    bench = Bench(opspace.Robot(text), basic_config("tool"), bent_pose(7), "tool")
    target = bench.position + [0.05, 0, 0.1]
    bench.tool.set_pose(target, bench.rotation.as_quat())
    assert bench.run(1.2).position[-1] == pytest.approx(target, abs=1e-4)


def test_a_gripper_among_the_joints_leaves_the_motion_alone():
    arm = ARMS["panda"]
    with_fingers = opspace.Robot.from_urdf(arm.urdf)
    assert with_fingers.joints[7:] == ["panda_finger_joint1"]
    moved = reach(with_fingers, arm.frame, [*arm.start, 0.0])
    assert moved == pytest.approx(reach(arm.robot(), arm.frame, arm.start), abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (r'<link name="link2">.*?</link>', '<link name="link2"/>', "link2"),
        (r'<link name="link5">.*?</link>', '<link name="link5"/>', "link5"),
        (r'("joint3".*?effort=)"300.0"', r'\1"0"', "joint3"),
        (r'("joint3".*?lower=)"-3.0"', r'\1"4"', "joint3"),
        (r'"joint2" type="revolute"', '"joint2" type="floating"', "joint2"),
        (r'<parent link="link2"/>', '<parent link="link_2"/>', "link_2.*link2"),
        (r'<mass value="[\d.]+"', '<mass value="2,5"', "line 2.*2,5"),
        (r"</robot>", '<opspace><joint name="jont1"/></opspace></robot>', "jont1.*joint1"),
        (r"</robot>", "", "XML"),
        (r'ixy="[^"]*"', "", "<inertia> has no 'ixy'"),
        (r"<inertia [^>]*>", "", "<inertial> has no <inertia>"),
        (r"<mass [^>]*>", "", "<inertial> has no <mass>"),
        (r"<inertial>", '<inertial><origin rpy="0 0 pi"/>', "0 0 pi"),
        (r'(type="revolute">)', r'\1<origin xyz="0, 0, 1"/>', "0, 0, 1"),
        (r'effort="300.0"', "", "joint0.*effort limit"),
        (r"(?s)<link.*</robot>", "</robot>", "no <link>"),
    ],
)
def test_a_broken_urdf_is_refused_by_name(old, new, named, capfd):
    with pytest.raises(opspace.ModelError, match=named):
        opspace.Robot(re.sub(old, new, serial_arm(6), count=1))
    assert not capfd.readouterr().err


def test_what_control_does_not_need_cannot_spoil_the_model(capfd):
    flaws = '<collision/><visual><geometry><box size="1 1"/></geometry></visual><inertial>'
    spoilt = serial_arm(6).replace("<inertial>", flaws).replace("<axis", "<dynamics/><axis")
    spoilt = re.sub(r"<robot [^>]*>", "<robot><material/>", spoilt)
    robot, sound = opspace.Robot(spoilt), opspace.Robot(serial_arm(6))
    assert (robot.inertia(np.ones(6)) == sound.inertia(np.ones(6))).all()
    assert not capfd.readouterr().err


def test_unknown_names_come_with_the_nearest_match():
    with pytest.raises(opspace.OpspaceError, match="'tool_0'; did you mean 'tool0'"):
        UR5.robot().task_dynamics(np.zeros(6), np.zeros(6), "tool_0")
    with pytest.raises(opspace.OpspaceError, match="'elbow'; did you mean 'elbow_joint'"):
        opspace.Robot.from_urdf(UR5.urdf, ["elbow"])


@pytest.mark.parametrize("q", [None, "abc", [0] * 5, [np.nan] * 6, [[1, 2], [3]]])
def test_a_bad_joint_vector_is_refused(q):
    with pytest.raises(opspace.ArgumentError, match="'q'"):
        UR5.robot().task_dynamics(q, np.zeros(6), "tool0")


def test_too_many_joints_are_refused():
    with pytest.raises(opspace.ModelError, match="at most 64"):
        opspace.Robot(serial_arm(65))


@pytest.mark.parametrize("suffix", ["urdf", "urdf.xacro"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, suffix, encoding):
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- bras léger -->\n{serial_arm(6)}'
    path = tmp_path / "mon röbot" / f"bras à six.{suffix}"
    path.parent.mkdir()
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    q = bent_pose(6)
    assert (
        opspace.Robot.from_urdf(path).inertia(q) == opspace.Robot(serial_arm(6)).inertia(q)
    ).all()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(opspace.FileError, match="nowhere.urdf"):
        opspace.Robot.from_urdf(tmp_path / "nowhere.urdf")


def test_a_robot_survives_pickling():
    robot = UR5.robot(gravity=[9.81, 0, 0])
    copy = pickle.loads(pickle.dumps(robot))
    assert (copy.gravity_effort(UR5.start) == robot.gravity_effort(UR5.start)).all()


@pytest.mark.parametrize("gap", [" ", "  ", "\t", "\n  ", "&#10;"])
def test_numbers_may_have_any_white_space_around_them(gap):
    clean = ARMS["ur5"].robot()
    spaced = re.sub(
        r'\b(xyz|rpy|value|i[xyz]{2})="([-+.e\d ]+)"',
        lambda found: f'{found[1]}="{gap}{gap.join(found[2].split())}{gap}"',
        clean.urdf,
    )
    robot, q = opspace.Robot(spaced), ARMS["ur5"].start
    assert spaced != clean.urdf
    np.testing.assert_array_equal(robot.inertia(q), clean.inertia(q))
    np.testing.assert_array_equal(robot.pose(q, "tool0")[0], clean.pose(q, "tool0")[0])


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('soft_lower_limit="-1" soft_upper_limit="9"', (-1, 3)),
        ('soft_upper_limit="0.5"', (-3, 0.5)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-3, 3)),
        ("", (-3, 3)),
    ],
)
def test_soft_limits_narrow_the_range(attributes, expected):
    soft = f'<safety_controller k_velocity="1" {attributes}/></joint>'
    robot = opspace.Robot(serial_arm(2).replace("</joint>", soft, 1))
    assert (robot.lower[0], robot.upper[0]) == expected


@pytest.mark.parametrize("frame", [10**6, -1])
def test_a_frame_index_out_of_range_is_an_error(frame):
    model = opspace.Robot(serial_arm(2)).model
    dynamics = opspace_core.Dynamics(model)
    for call in (dynamics.jacobian, dynamics.pose, dynamics.bias_acceleration, model.payload):
        with pytest.raises(opspace.ArgumentError, match="no frame"):
            call(frame)

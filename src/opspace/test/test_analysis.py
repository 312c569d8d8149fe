"""Effective mass and singularities, against MuJoCo and against arms solved by hand."""

import mujoco
import numpy as np
import pytest
from opspace.analysis import effective_inertia, effective_mass, nearest_singularity, write_analysis
from opspace.packages import share_directory

import opspace


def chain(joints):
    """A URDF from (type, axis, offset, mass) for each joint; the last link is called "tip"."""
    names = ["base", *(f"link{index}" for index in range(1, len(joints))), "tip"]
    text = '<robot name="arm"><link name="base"/>'
    for index, (kind, axis, offset, mass) in enumerate(joints):
        text += f"""<link name="{names[index + 1]}"><inertial><origin xyz="0.05 0.02 0"/>
            <mass value="{mass}"/>
            <inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0" ixz="0" iyz="0"/>
            </inertial></link><joint name="j{index}" type="{kind}"><parent link="{names[index]}"/>
            <child link="{names[index + 1]}"/><origin xyz="{" ".join(map(str, offset))}"/>
            <axis xyz="{" ".join(map(str, axis))}"/>
            <limit lower="-4" upper="4" effort="100" velocity="2"/></joint>"""
    return text + "</robot>"


@pytest.fixture(scope="module")
def puma():
    return opspace.Robot.from_urdf(
        share_directory("puma560_description") / "urdf/puma560.urdf.xacro"
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_push_in_mujoco_accelerates_the_effective_mass(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["revolute", "revolute", "prismatic"], rng.integers(3, 9))
    axes = rng.normal(size=(len(kinds), 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    urdf = chain(
        [
            (kind, axis, rng.uniform(-0.3, 0.3, 3), rng.uniform(0.5, 5))
            for kind, axis in zip(kinds, axes, strict=True)
        ]
    )
    robot, q, direction = opspace.Robot(urdf), rng.uniform(-1, 1, len(kinds)), rng.normal(size=3)
    unit = direction / np.linalg.norm(direction)

    model = mujoco.MjModel.from_xml_string(urdf)
    model.opt.gravity, tip = 0, model.body("tip").id
    for function, push, part in (
        (effective_mass, (unit, 0 * unit), 3),
        (effective_inertia, (0 * unit, unit), 0),
    ):
        data = mujoco.MjData(model)
        data.qpos = q
        mujoco.mj_forward(model, data)
        mujoco.mj_applyFT(model, data, *push, data.xpos[tip], tip, data.qfrc_applied)
        mujoco.mj_forward(model, data)
        mujoco.mj_rnePostConstraint(model, data)
        acceleration = np.zeros(6)
        mujoco.mj_objectAcceleration(model, data, mujoco.mjtObj.mjOBJ_XBODY, tip, acceleration, 0)
        expected = 1 / (acceleration[part : part + 3] @ unit)
        assert function(robot, q, "tip", direction) == pytest.approx(expected, rel=1e-6)


def test_a_gantry_carries_its_later_axes_and_has_no_singularity():
    robot = opspace.Robot(chain([("prismatic", axis, (0, 0, 0), 2.0) for axis in np.eye(3)]))
    assert effective_mass(robot, np.zeros(3), "tip", np.eye(3)) == pytest.approx([6, 4, 2])
    assert effective_inertia(robot, np.zeros(3), "tip", [0, 0, 1]) == np.inf
    near = nearest_singularity(robot, np.zeros(3), "tip")
    assert (near.singular_value, near.distance, near.joints) == (pytest.approx(1), np.inf, None)


def test_a_stretched_arm_is_infinitely_heavy_along_itself():
    up = (0, 0, 1)
    robot = opspace.Robot(chain([("revolute", up, (x, 0, 0), 1.0) for x in (0, 0.5, 0.4)]))
    assert effective_mass(robot, [0, 0, 0.3], "tip", [1, 0, 0]) == np.inf
    near = nearest_singularity(robot, [0, 0.2, 0.3], "tip")
    assert near.manipulability == pytest.approx(0.5 * 0.4 * np.sin(0.2))
    assert near.distance == pytest.approx(0.2, abs=1e-4)
    assert near.direction[0] > 0.98
    assert nearest_singularity(robot, [0, 0.2, 0.3], "link2").distance == np.inf


@pytest.mark.parametrize("angle", [0.0, 1e-4, 0.05, -0.2, 0.94])
def test_the_pumas_wrist_is_its_fifth_angle_from_singular(puma, angle):
    near = nearest_singularity(puma, [0, -0.8, 3.0, 0.4, angle, 0], "flange")
    assert near.distance == pytest.approx(abs(angle), rel=0.05, abs=1e-7)
    assert near.joints[4] == pytest.approx(0, abs=1e-6)


def test_pages_of_a_pose_and_of_a_path_through_a_singularity(puma, tmp_path):
    path = np.tile([0, -0.8, 3.0, 0, 0, 0], (5, 1))
    path[:, 4] = np.linspace(-0.2, 0.2, 5)
    write_analysis(tmp_path / "pose.html", puma, path[2], "flange")
    write_analysis(tmp_path / "path.html", puma, path, "flange")
    assert "greatest effective mass" in (tmp_path / "pose.html").read_text()
    assert "number 2 is nearest" in (tmp_path / "path.html").read_text()


@pytest.mark.parametrize("direction", [[0, 0, 0], [1, 0], [np.nan, 0, 1], "up"])
def test_a_bad_direction_is_refused(puma, direction):
    with pytest.raises(opspace.OpspaceError, match="direction"):
        effective_mass(puma, np.zeros(6), "flange", direction)

"""The description against the figures of Armstrong, Khatib and Burdick (1986)."""

import mujoco
import numpy as np
import pytest
from numpy import cos, sin
from numpy.testing import assert_allclose
from opspace.packages import share_directory

import opspace
from opspace_sim import Plant

URDF = share_directory("puma560_description") / "urdf" / "puma560.urdf.xacro"


@pytest.fixture(scope="module")
def bare():
    return opspace.Robot.from_urdf(URDF, mappings={"tool": "none"})


def test_check_values_at_zero(bare):
    q = np.zeros(6)
    wrist = bare.pose(q, "link6")[0] - bare.pose(q, "link0")[0]
    assert_allclose(wrist, [0.4115, 0.1501, 0.4331], atol=1e-9)
    assert_allclose(
        bare.pose(q, "flange")[0] - bare.pose(q, "link6")[0], [0, 0, 0.05625], atol=1e-9
    )
    assert_allclose(bare.gravity_effort(q), [0, -36.986, 0.249, 0, 0, 0], atol=1e-3)
    repair = np.array([0.0201 - 0.0125, 0, 0, 0, 0, 0])
    published = [4.273, 6.772, 1.163, 0.2016, 0.1796, 0.193]
    assert_allclose(np.diag(bare.inertia(q)) - repair, published, atol=6e-4)


def test_gravity_follows_the_published_constants(bare):
    g1, g2, g3, g4, g5 = -37.2, -8.44, 1.02, 0.249, -0.0282
    for q in np.random.default_rng(0).uniform(bare.lower, bare.upper, (50, 6)):
        s23, c23 = sin(q[1] + q[2]), cos(q[1] + q[2])
        elbow = g2 * s23 + g4 * c23 + g5 * (s23 * cos(q[4]) + c23 * cos(q[3]) * sin(q[4]))
        shoulder = g1 * cos(q[1]) + g3 * sin(q[1]) + elbow
        assert_allclose(bare.gravity_effort(q)[1:3], [shoulder, elbow], atol=0.05)


def test_limits_and_friction(bare):
    assert_allclose(bare.effort_limit, [97.6, 186.4, 89.4, 24.2, 20.1, 21.3])
    assert_allclose(np.degrees(bare.lower), [-160, -225, -45, -110, -100, -266])
    assert_allclose(np.degrees(bare.upper), [160, 45, 225, 170, 100, 266])
    assert_allclose(bare.joint_property("static_friction", 0), [5, 5, 2.5, 0.3, 0.2, 0.2])
    assert_allclose(bare.joint_property("kinetic_friction", 0), [2, 2, 1, 0.1, 0.1, 0.1])


def test_a_prefix_renames_everything_and_changes_nothing():
    plain = opspace.Robot.from_urdf(URDF)
    left = opspace.Robot.from_urdf(URDF, mappings={"prefix": "left_"})
    q = np.linspace(-1, 1, 6)
    assert left.joints == [f"left_{name}" for name in plain.joints]
    assert all(name.startswith("left_") for name in left.frames if name != "world")
    assert_allclose(left.inertia(q), plain.inertia(q))
    assert_allclose(left.pose(q, "left_pad")[0], plain.pose(q, "pad")[0])


def test_an_exact_plant_has_the_controllers_dynamics():
    robot = opspace.Robot.from_urdf(URDF)
    q, v = np.random.default_rng(1).uniform(-0.7, 0.7, (2, 6))
    plant = Plant(robot, q, scales={"mass_error": 0})
    plant.data.qvel[:] = v
    mujoco.mj_forward(plant.model, plant.data)
    inertia = np.zeros((6, 6))
    for column, unit in zip(inertia, np.eye(6), strict=True):
        mujoco.mj_mulM(plant.model, plant.data, column, unit)
    assert_allclose(inertia, robot.inertia(q), atol=1e-8)
    assert_allclose(plant.data.qfrc_bias, robot.bias(q, v), atol=1e-8)

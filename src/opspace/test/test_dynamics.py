"""The joint-space dynamics against Pinocchio's, on random branching robots."""

import re

import numpy as np
import pinocchio
import pytest
from opspace_sim.serial_arm import serial_arm

import opspace


def random_tree(joints, random):
    """Slanted axes, turned origins and full inertia tensors, on links that hang from any other."""

    def turned(match):
        return '<origin rpy="{} {} {}" '.format(*random.uniform(-3, 3, 3))

    def tensor(match):
        return 'ixx="{}" iyy="{}" izz="{}"'.format(*float(match[1]) * random.uniform(1, 2, 3))

    def parent(match):
        return f'<parent link="link{int(match[1]) - random.integers(min(3, int(match[1]) + 1))}"/>'

    text = re.sub("<origin ", turned, serial_arm(joints, random))
    text = re.sub(r'ixx="(.*?)" iyy=".*?" izz=".*?"', tensor, text)
    return re.sub(r'<parent link="link(\d+)"/>', parent, text).replace("continuous", "revolute")


@pytest.mark.parametrize("seed", range(30))
def test_the_dynamics_are_pinocchios(seed):
    random = np.random.default_rng(seed)
    text = random_tree(1 + seed, random)
    model = pinocchio.buildModelFromXML(text)
    model.gravity.linear = gravity = 5 * random.normal(size=3)
    robot = opspace.Robot(text, list(model.names[1:]), gravity)
    data, frame = model.createData(), model.getFrameId("tool")
    q, v = random.uniform(-2, 2, (2, model.nv))

    def near(value):
        return pytest.approx(value, abs=1e-11 * max(1, np.abs(value).max()))

    assert robot.inertia(q) == near(pinocchio.crba(model, data, q))
    assert robot.bias(q, v) == near(pinocchio.nonLinearEffects(model, data, q, v))
    assert robot.gravity_effort(q) == near(pinocchio.computeGeneralizedGravity(model, data, q))
    aligned = pinocchio.LOCAL_WORLD_ALIGNED
    jacobian = pinocchio.computeFrameJacobian(model, data, q, frame, aligned).reshape(6, -1)
    assert robot.jacobian(q, "tool") == near(jacobian)
    assert robot.pose(q, "tool")[0] == near(data.oMf[frame].translation)


def test_a_base_that_has_driven_far_keeps_the_wrists_inertia_exact():
    robot = opspace.Robot(
        serial_arm(7).replace('"joint0" type="revolute"', '"joint0" type="prismatic"')
    )
    near, far = np.full(7, 0.5), np.r_[1e4, np.full(6, 0.5)]
    assert robot.inertia(far) == pytest.approx(robot.inertia(near), abs=1e-10)

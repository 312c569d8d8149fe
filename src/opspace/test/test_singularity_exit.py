"""The posture in which an arm leaves a singularity (Khatib 1993, section 5.3)."""

from xml.etree import ElementTree

import numpy as np
import pytest
from other_arms import ARMS, Bench, basic_config

import opspace

UR5 = ARMS["ur5"]
STRETCHED = np.array([0.3, -0.6, 0.0, -1.0, -1.57, 0.2])
UPRIGHT = np.array([0, -np.pi / 2, 0, -np.pi / 2, 0, 0])
ELBOW = 2


def variant(order, mirrored):
    """The same arm, with its joints listed in `order`, and some of their axes reversed."""
    names = UR5.robot().joints
    urdf = ElementTree.fromstring(UR5.robot().urdf)
    for joint in urdf.findall("joint"):
        if joint.get("name") in [names[index] for index in mirrored]:
            axis, limit = joint.find("axis"), joint.find("limit")
            axis.set("xyz", " ".join(str(-float(each)) for each in axis.get("xyz").split()))
            lower, upper = (float(limit.get(side)) for side in ("lower", "upper"))
            limit.attrib.update(lower=str(-upper), upper=str(-lower))
    return opspace.Robot(ElementTree.tostring(urdf, encoding="unicode"), [names[i] for i in order])


def pull_in(start, order=range(6), mirrored=(), speed=0.05, **keys):
    """Jog the tool toward the shoulder for a second. Joints are given in the original's terms."""
    order, signs = list(order), np.where(np.isin(range(6), mirrored), -1, 1)
    config = {**basic_config(UR5.frame), **keys}
    bench = Bench(variant(order, mirrored), config, (signs * start)[order], UR5.frame)
    shoulder, wrist = (UR5.robot().pose(start, f"{k}_link")[0] for k in ("upper_arm", "wrist_1"))
    inward = (shoulder - wrist) / np.linalg.norm(shoulder - wrist)
    record = bench.run(1, each=lambda time: bench.tool.set_twist([*(speed * inward), 0, 0, 0]))
    assert bench.controller.fault is None
    return record.q[:, np.argsort(order)] * signs, (record.position - record.position[0]) @ inward


@pytest.mark.parametrize("start", [STRETCHED, UPRIGHT], ids=["elbow", "three at once"])
@pytest.mark.parametrize(
    ("order", "mirrored"),
    [
        ([5, 3, 1, 0, 2, 4], []),
        (range(6), [ELBOW]),
        (range(6), range(6)),
        ([2, 1, 0, 5, 4, 3], [1, 3]),
    ],
)
def test_the_posture_does_not_depend_on_the_joints_numbers_or_signs(start, order, mirrored):
    plain, renamed = pull_in(start)[0], pull_in(start, order, mirrored)[0]
    assert abs(plain[-1, ELBOW]) > 0.5
    assert renamed == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_the_exit_posture_chooses_the_side(side):
    start = STRETCHED - 0.05 * side * np.eye(6)[ELBOW]  # a little on the other one
    posture = [-1.0, -2.0, 1.5 * side, 0.5, -1.0, 1.0]
    joints, travel = pull_in(start, singularity={"exit_posture": posture})
    assert side * joints[-1, ELBOW] > 0.5 and travel[-1] == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("side", [1, -1])
def test_without_one_the_arm_keeps_its_side(side):
    assert side * pull_in(STRETCHED + 0.05 * side * np.eye(6)[ELBOW])[0][-1, ELBOW] > 0.5


@pytest.mark.parametrize("side", [1, -1])
def test_a_side_that_the_joint_range_closes_is_not_taken(side):
    bound = "upper" if side > 0 else "lower"
    keys = {
        "limits": {bound: side * np.where(np.arange(6) == ELBOW, 0.2, 6.0)},
        "singularity": {"exit_posture": side * np.eye(6)[ELBOW]},
    }
    assert side * pull_in(STRETCHED, **keys)[0][-1, ELBOW] < -0.5


@pytest.mark.parametrize("speed", [0.005, 0.02])
def test_the_tool_gathers_speed_smoothly_and_catches_up(speed):
    travel = pull_in(STRETCHED, speed=speed)[1]
    speeds = np.diff(travel) * 1000
    assert speeds.max() < 2.2 * speed and np.abs(np.diff(speeds)).max() < 0.03 * speed
    assert speeds[650:] == pytest.approx(speed, rel=0.06)
    assert travel[-1] == pytest.approx(speed, rel=0.1)

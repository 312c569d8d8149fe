"""The description against figures computed from Tables 11 and 20 to 22 of Becker (2006)."""

from xml.etree import ElementTree

import numpy as np
import pytest
from heavylift_description.model import LEVEL, config, robot
from numpy.testing import assert_allclose
from opspace.config import load_config
from opspace.packages import share_directory
from opspace.urdf import read_urdf
from opspace_ros.setup_files import with_prefix
from scipy.spatial.transform import Rotation

import opspace

Q = [0.3, -1.1, 1.1, 0.9, 0.6, 0.4]
REACHING = [0, -np.pi / 2, 1.327, np.pi / 2, np.pi / 6, 0]
HOLDING = [
    ((0, 0, 9.81), [0, 11959.706, 3641.974, 2725.122, 79.674, 811.978]),
    ((1, 0, 0), [-448.966, -288.974, 696.841, -179.412, -55.935, -29.909]),
    ((0, 1, 0), [1313.05, -89.39, 215.558, -55.499, 45.246, -51.833]),
]


@pytest.mark.parametrize(("felt", "effort"), HOLDING)
def test_the_accelerometer_gives_the_holding_effort(felt, effort):
    settings = {
        "tasks": ["tool"],
        "tool": {"type": "guided", "frame": "tool0"},
        "apparent_gravity": {"frame": "accelerometer", "max_acceleration": 20},
        "limits": {"effort_rate": 1e9},
    }
    controller = opspace.Controller(robot(), settings)
    command = controller.update(Q, np.zeros(6), acceleration=felt)
    assert_allclose(command.effort, effort, atol=2e-3)


def test_the_inertia_and_the_published_gains():
    inertia = np.diag(robot().inertia(REACHING))
    assert_allclose(inertia, [2815.3, 2294.2, 818.5, 287.6, 194.5, 59.7], atol=0.05)
    kp = np.array([62600, 54500, 17300, 6500, 5000, 1470])  # Table 11
    damping = np.add([10350, 8950, 2850, 1060, 770, 171], [20700, 17900, 5700, 2120, 1630, 430])
    assert_allclose(np.sqrt(kp / inertia) / (2 * np.pi), 0.77, atol=0.041)
    assert_allclose(damping / (2 * np.sqrt(kp * inertia)), 1.1, atol=0.125)


def test_the_heavy_payload_sits_at_the_shorter_reach():
    heavy = robot("heavy")
    forks = np.array([0, -np.pi / 2, 1.1, np.pi / 2, np.pi / 2, 0])
    moment = 9.81 * (191.266 * (0.508 - 0.427) + 1360.78 * 0.381)
    assert heavy.gravity_effort(forks)[5] == pytest.approx(moment)


def test_an_unknown_payload_is_refused():
    with pytest.raises(opspace.OpspaceError, match="light or heavy"):
        robot("medium")


@pytest.mark.parametrize("payload", ["light", "heavy"])
def test_a_prefix_reaches_every_name_and_changes_no_effort(payload):
    path = share_directory("heavylift_description") / "urdf" / "heavylift.urdf.xacro"
    urdf, plain = read_urdf(path, {"payload": payload, "prefix": "aft_"}), robot(payload)
    assert urdf.replace("aft_", "") == plain.urdf
    tree = ElementTree.fromstring(urdf)
    kinds = ("link", "joint", "sensor", "actuator", "transmission", "ros2_control")
    names = [part.get("name") for kind in kinds for part in tree.iter(kind)]
    names += [part.get(key) for part in tree.iter() for key in ("link", "joint", "anchor", "rod")]
    names += [part.text for part in tree.iterfind(".//param[@name='frame_id']")]
    assert [name for name in names if name and not name.startswith("aft_")] == []

    settings = with_prefix(load_config(config(payload)), urdf, "aft_")
    assert settings["ros.handle.interface"] == "aft_handle"
    assert settings["ros.accelerometer"] == "aft_accelerometer"
    assert settings["ros.load_cells"][0] == "aft_right_cell/force"
    readings = {"wrench": np.zeros((2, 6)), "acceleration": [1, 0, 9.81], "load_cells": [9, 8, 7]}
    efforts = [
        opspace.Controller(*pair).update(Q, np.zeros(6), **readings).effort
        for pair in ((opspace.Robot(urdf), settings), (plain, config(payload)))
    ]
    assert np.array_equal(*efforts)


def test_the_transmission_has_the_geometry_of_the_frames():
    model = robot()
    part = ElementTree.fromstring(model.urdf).find(
        "ros2_control/transmission[@name='paired_actuators']"
    )
    numbers = {p.get("name"): np.array(p.text.split(), float) for p in part.findall("param")}
    yaw, pitch = numbers["axes"].reshape(2, 3)
    for q in np.random.default_rng(0).uniform(model.lower, model.upper, (10, 6)):
        rods = Rotation.from_rotvec(q[1] * pitch).apply(numbers["link_anchors"].reshape(2, 3))
        rods = Rotation.from_rotvec(q[0] * yaw).apply(numbers["pivot"] + rods)
        for side, rod, anchor in zip(
            ("right", "left"), rods, numbers["base_anchors"].reshape(2, 3), strict=True
        ):
            assert_allclose(rod, model.pose(q, f"{side}_rod")[0], atol=1e-9)
            assert_allclose(anchor, model.pose(q, f"{side}_anchor")[0], atol=1e-9)


def test_the_paired_actuators_control_both_joints_over_their_whole_range():
    model = robot()

    def lengths(q):
        ends = [
            [model.pose(q, f"{s}_{end}")[0] for end in ("rod", "anchor")] for s in ("right", "left")
        ]
        return np.linalg.norm(np.subtract(*np.transpose(ends, (1, 0, 2))), axis=1)

    for yaw in np.linspace(model.lower[0], model.upper[0], 5):
        for pitch in np.linspace(model.lower[1], model.upper[1], 5):
            q = np.array([yaw, pitch, *LEVEL[2:]])
            levers = [(lengths(q + 1e-6 * np.eye(6)[i]) - lengths(q)) / 1e-6 for i in (0, 1)]
            assert np.linalg.svd(levers)[1].min() > 0.15

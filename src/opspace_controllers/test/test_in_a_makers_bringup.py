"""One more controller in a bring-up that is laid out as Franka's and Universal Robots' are.

Its names have a prefix, its joints have no velocity states, its broadcaster claims every state, a
trajectory controller and a gripper run already, and it passes its own parameters to every node.
"""

import re
import subprocess
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import yaml

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

import mock_panda
from controller_manager_msgs.srv import ListHardwareInterfaces
from manager_rig import PATIENCE, PLUGIN, Manager, Remote
from mock_panda import NAMES, RATE, START, goal, pose_of, stamped_pose
from opspace.config import load_config
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import opspace

ARM = [f"left_{name}" for name in mock_panda.ARM]
FINGER, HAND, SENSOR = "left_panda_finger_joint1", "left_panda_hand", "left_panda_tcp"
WRENCH = [f"{kind}.{axis}" for kind in ("force", "torque") for axis in "xyz"]
FORWARD = "forward_command_controller/ForwardCommandController"
SHARED = {"arm_prefix": "left", "load_gripper": True, "robot_type": "fr3", "flags": [True, False]}
SHARED |= {"gripper": {"type": "franka", "speed": 0.1}}


def description() -> str:
    """The mock copies commands to states, so other controllers can play the robot's sensors."""
    plain = mock_panda.panda("position")
    robot = ET.fromstring(re.sub(r'\b(name|link|joint)="panda_', r'\1="left_panda_', plain))
    robot.remove(robot.find("ros2_control"))
    robot.find(f"joint[@name='{ARM[6]}']").set("type", "continuous")

    def part(tag, name, states, commands=True):
        inner = "".join(
            f"<command_interface name='{state}'/>" * commands
            + f"<state_interface name='{state}'><param name='initial_value'>{value}</param>"
            + "</state_interface>"
            for state, value in states.items()
        )
        return f"<{tag} name='{name}'>{inner}</{tag}>"

    parts = [
        part("joint", n, {"position": q, "effort": 0}) for n, q in zip(ARM, START, strict=True)
    ]
    parts.append(part("joint", FINGER, {"position": 0}))
    parts.append(part("sensor", SENSOR, dict.fromkeys(WRENCH, 0), commands=False))
    parts.append(part("gpio", "left_speed_scaling", {"speed_scaling_factor": 1}))
    robot.append(
        ET.fromstring(
            "<ros2_control name='arm' type='system'><hardware>"
            "<plugin>mock_components/GenericSystem</plugin>"
            f"<param name='mock_sensor_commands'>true</param></hardware>{''.join(parts)}"
            "</ros2_control>"
        )
    )
    return ET.tostring(robot, encoding="unicode")


URDF = description()
THEIRS = {
    "broadcaster": ("joint_state_broadcaster/JointStateBroadcaster", {"update_rate": 50}),
    "arm": (
        "joint_trajectory_controller/JointTrajectoryController",
        {"joints": ARM, "command_interfaces": ["position"], "state_interfaces": ["position"]},
    ),
    "fingers": (FORWARD, {"joints": [FINGER], "interface_name": "position"}),
    "torques": (FORWARD, {"joints": ARM, "interface_name": "effort"}),
    "slider": (
        FORWARD,
        {"joints": ["left_speed_scaling"], "interface_name": "speed_scaling_factor"},
    ),
    "touch": (FORWARD, {"joints": [SENSOR], "interface_name": "force.z"}),
}


def config(**changes):
    tool = {"type": "motion_force", "frame": HAND}
    return mock_panda.config(joints=ARM, drive="position", tool=tool) | changes


@pytest.fixture(scope="module")
def bringup(tmp_path_factory):
    controllers = {f"controller_{number}": PLUGIN for number in range(99)}
    controllers |= {name: plugin for name, (plugin, _) in THEIRS.items()}
    rig = Manager(tmp_path_factory.mktemp("maker"), URDF, RATE, controllers, {"/**": SHARED})
    for name, (_, parameters) in THEIRS.items():
        assert rig.load(name, parameters), rig.output[-3000:]
    assert rig.switch(THEIRS), rig.output[-3000:]
    rig.keep_loaded()
    yield rig
    rig.close()


@pytest.fixture
def rig(bringup):
    yield bringup
    bringup.unload_all()
    bringup.switch(["arm"], strictness=1)


def take_over(rig, settings, name=None) -> Remote:
    ours = Remote(rig, name or next(NAMES), settings, start=False)
    assert rig.switch([ours.name], ["arm"]), rig.output[-3000:]
    ours.wait(0.1)
    return ours


def play(rig, controller, values, condition):
    message = Float64MultiArray(data=[float(value) for value in values])
    rig.until(condition, lambda: rig.publish(f"{controller}/commands", message))


def test_it_moves_the_arm_beside_the_gripper_and_gives_it_back(rig):
    ours, joints = take_over(rig, config()), rig.listen(JointState, "joint_states", 1)
    assert ours.get("observer.velocity") == "positions"
    position, rotation = pose_of(ours)
    target = stamped_pose("", position + 0.02, rotation)
    ours.insist(
        "target_pose", target, lambda: np.allclose(pose_of(ours)[0], position + 0.02, atol=2e-4)
    )
    play(
        rig,
        "fingers",
        [0.03],
        lambda: joints and joints[-1].position[joints[-1].name.index(FINGER)] == 0.03,
    )
    assert ours.state.fault == ""

    # Configuring any controller makes the manager work out anew who claims whose states.
    assert rig.load(next(NAMES), config())
    assert rig.switch(["arm"], [ours.name])
    assert rig.states()[ours.name] == "inactive"
    assert rig.follow("arm", goal((0.5, START), names=ARM)).result()[1] == 0


def test_states_are_exported_on_request(rig):
    usual = Remote(rig, next(NAMES), config(), start=False)
    ours = Remote(rig, next(NAMES), config(ros={"export_states": True}), start=False)
    listed = rig.call(ListHardwareInterfaces, "controller_manager/list_hardware_interfaces")
    assert "keep this controller from being deactivated" in rig.output
    owners = {each.name.partition("/")[0] for each in listed.state_interfaces}
    assert ours.name in owners and usual.name not in owners


@pytest.mark.parametrize(
    ("own", "shared", "nearest"),
    [
        ({"arm_prefix": "left"}, {}, "unknown key 'arm_prefix'"),
        ({}, {"hardware_add_gravity": True}, "'hardware_adds_gravity'"),
        ({}, {"tool": {"bandwith": 20.0}}, "'tool.bandwidth'"),
        ({}, {"colision": {"self": False}}, "'collision.self'"),
    ],
)
def test_a_mistake_of_our_own_is_still_refused_even_under_the_wildcard(rig, own, shared, nearest):
    name = next(NAMES)
    assert not rig.load(name, config(**own), {"/**": shared} if shared else None)
    assert nearest in "".join(line for line in rig.output.splitlines() if f".{name}]" in line)


def test_speed_scaling_slows_and_pauses_a_trajectory_that_is_a_turn_away(rig):
    ours = take_over(rig, config(ros={"speed_scaling": "left_speed_scaling/speed_scaling_factor"}))
    start, last = ours["input.position"], np.eye(7)[6]
    play(rig, "slider", [0.5], lambda: ours["input.speed_scaling"][0] == 0.5)
    following = rig.follow(ours.name, goal((4.0, start + (2 * np.pi + 0.8) * last), names=ARM))
    following.wait(0.5)
    assert np.median(ours.history("output.velocity", -10)[:, 6]) == pytest.approx(0.1, abs=0.01)
    play(rig, "slider", [0], lambda: ours["input.speed_scaling"][0] == 0)
    ours.wait(0.4)
    paused = ours["output.position"]
    ours.wait(0.5)
    assert ours["output.position"] == pytest.approx(paused, abs=1e-3)
    play(rig, "slider", [1], lambda: ours["input.speed_scaling"][0] == 1)
    assert following.result()[1] == 0
    ours.wait(0.05)
    assert ours["input.position"] == pytest.approx(start + 0.8 * last, abs=1e-3)


def test_a_makers_wrench_is_claimed_by_its_name(rig):
    keys = {"ros.force_sensor.interface": SENSOR}
    ours = take_over(rig, config(force_sensor={"frame": HAND, "sign": "robot_on_surface"}, **keys))
    play(rig, "touch", [10], lambda: abs(ours["tool.wrench"][2] - 10) < 0.1)
    play(rig, "touch", [0], lambda: ours["input.wrench"][2] == 0)


def test_joint_torques_give_the_wrench_and_a_bump(rig):
    robot = opspace.Robot(URDF, ARM)
    watcher = take_over(rig, config(force_sensor={"frame": HAND, "source": "joint_torques"}))
    q = watcher["input.position"]
    weight, jacobian = robot.gravity_effort(q), robot.jacobian(q, HAND)
    play(rig, "torques", weight, lambda: np.allclose(watcher["input.effort"], weight))
    assert rig.switch(["arm"], [watcher.name])

    sensor = {"frame": HAND, "source": "joint_torques"}
    ours = take_over(rig, config(force_sensor=sensor, bump={"force": 30.0}))
    axis = pose_of(ours)[1].apply([0, 0, 1]) @ jacobian[:3]
    play(rig, "torques", weight + 10 * axis, lambda: abs(ours["tool.wrench"][2] - 10) < 0.2)
    assert ours.state.fault == ""
    play(rig, "torques", weight + 60 * axis, lambda: ours.state.fault)
    assert ours.state.fault == "bump"


def test_a_description_of_kinematics_alone_moves(rig):
    bare = re.sub(
        r'effort="[\d.]+"', 'effort="0"', re.sub(r"(?s)<inertial>.*?</inertial>", "", URDF)
    )
    ours = take_over(rig, config(ros={"description": bare}))
    position, rotation = pose_of(ours)
    target = stamped_pose("", position - 0.01, rotation)
    ours.insist(
        "target_pose", target, lambda: np.allclose(pose_of(ours)[0], position - 0.01, atol=2e-4)
    )


def test_a_dump_of_the_parameters_loads_again_and_means_the_same(rig):
    settings = config(
        force_sensor={"frame": HAND}, bump=[""], **{"ros.force_sensor.interface": SENSOR}
    )
    ours = take_over(rig, settings)
    assert ours.set("tool.bandwidth", [17.0] * 6).successful

    def dump(name):
        command = ["ros2", "param", "dump", f"{rig.namespace}/{name}", "--no-daemon"]
        command += ["--timeout", str(int(PATIENCE))]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    text, name = dump(ours.name), next(NAMES)
    assert rig.switch(["arm"], [ours.name])
    (file := rig.folder / f"{name}.yaml").write_text(text.replace(ours.name, name))
    assert rig.load(name, None), rig.output[-3000:]
    again = take_over(rig, None, name)
    start = again["input.position"]
    again.wait(0.5)
    assert again["input.position"] == pytest.approx(start, abs=1e-5)  # It seeks no `rest`.
    assert again.get("tool.bandwidth") == [17] * 6 and again.get("bump.force") == ours.get(
        "bump.force"
    )
    assert dump(name).splitlines() == file.read_text().splitlines()
    assert opspace.Controller(opspace.Robot(URDF, ARM), load_config(file)).rate == RATE


def test_spawn_loads_a_plain_file_with_the_robots_prefix_and_our_shapes(rig, tmp_path):
    ball = '<sphere link="panda_hand" center="0 0 0" radius="0.05"/>'
    (tmp_path / "robot.urdf.xacro").write_text(f'<robot name="r"><opspace>{ball}</opspace></robot>')
    settings = mock_panda.config(drive="position", rate=RATE, collision={"exempt": ["panda_hand"]})
    settings |= {"force_sensor": {"frame": "panda_hand"}, "ros.force_sensor.interface": "panda_tcp"}
    settings |= {"ros.speed_scaling": "speed_scaling/speed_scaling_factor"}
    (tmp_path / "controller.yaml").write_text(yaml.safe_dump(settings))
    command = [sys.executable, "-c", "from opspace_ros.spawn import main; main()", "--inactive"]
    command += [tmp_path / "controller.yaml", "--namespace", rig.namespace, "--timeout=60"]
    assert subprocess.run(command).returncode == 0, rig.output[-3000:]
    ours = take_over(rig, None, "opspace_controller")
    assert ours.get("collision.exempt") == [HAND] and ours["input.speed_scaling"][0] == 1
    assert rig.switch(["arm"], [ours.name])

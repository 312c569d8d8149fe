"""What the launch helper hands to controller_manager. None of this needs ROS."""

import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from opspace.config import load_config
from opspace.packages import share_directory
from opspace.urdf import read_urdf

import opspace
from opspace_ros import hardware_blocks, setup_files

SHARE = share_directory("canopy_polishing_app")


def urdf(**mappings):
    return read_urdf(SHARE / "urdf" / "puma_on_nomad.urdf.xacro", mappings)


def controller(text, **changes):
    return opspace.Controller(
        opspace.Robot(text), load_config(SHARE / "config/mobile.yaml") | changes
    )


def test_a_prefix_reaches_frames_joints_and_sensors_but_not_sections():
    text = urdf(prefix="left_")
    config = {
        "joints": ["joint1", "left_joint2", "joint3"],
        "tasks": ["pad"],  # A task that is called as a link is.
        "pad.type": "motion_force",
        "pad.frame": "pad",
        "force_sensor.frame": "ft_sensor",
    }
    prefixed = setup_files.with_prefix(config, text, "left_")
    assert prefixed == config | {
        "joints": ["left_joint1", "left_joint2", "left_joint3"],
        "pad.frame": "left_pad",
        "force_sensor.frame": "left_ft_sensor",
        "ros.force_sensor.interface": "left_force_sensor",
    }
    opspace.Controller(opspace.Robot(text, prefixed["joints"]), prefixed)


def test_mock_hardware_leaves_no_real_plugin_or_address():
    mocked = hardware_blocks.with_mock_hardware(controller(urdf(hardware="real")), {})
    plugins = [plugin.text for plugin in ET.fromstring(mocked).iterfind("*/hardware/plugin")]
    assert plugins == ["mock_components/GenericSystem"] * 2
    assert "127.0.0.1" not in mocked


def test_a_bare_urdf_gets_a_mock_with_what_the_controller_claims():
    tree = ET.fromstring(urdf())
    tree[:] = [part for part in tree if part.tag != "ros2_control"]
    extra = {"ros.accelerometer": "imu", "ros.load_cells": ["cell/force"]}
    bare = controller(ET.tostring(tree, encoding="unicode"), **extra)
    (block,) = ET.fromstring(hardware_blocks.with_mock_hardware(bare, {"joint2": -1})).iter(
        "ros2_control"
    )

    def interfaces(kind):
        return {
            f"{owner.get('name')}/{each.get('name')}": each.findtext("param")
            for owner in block
            for each in owner.iterfind(kind)
        }

    commands, states = interfaces("command_interface"), interfaces("state_interface")
    assert len(commands) == 9 and {"base_x/velocity", "joint6/effort"} <= set(commands)
    assert states["joint2/position"] == "-1.0" and states["imu/linear_acceleration.z"] == "9.81"
    assert {"force_sensor/torque.z", "cell/force"} <= set(states)


def test_the_manager_runs_at_the_configured_rate():
    made = setup_files.manager_parameters(controller(urdf(), rate=500, **{"tool.force_axes": []}))
    assert made["/**/controller_manager"]["ros__parameters"]["update_rate"] == 500
    assert made["/**/opspace_controller"]["ros__parameters"]["tool.force_axes"] == [""]
    with pytest.raises(opspace.ConfigError, match="whole number"):
        setup_files.manager_parameters(controller(urdf(), rate=833.3))


def test_what_ros_adds_to_a_dump_goes_back_in_its_own_type_or_not_at_all():
    dumped = controller(urdf(), thread_priority=-100, **{"qos_overrides./tf.subscription.depth": 5})
    law = setup_files.manager_parameters(dumped)["/**/opspace_controller"]["ros__parameters"]
    assert repr(law["thread_priority"]) == "-100" and not [key for key in law if "qos" in key]


def test_the_broadcaster_is_told_its_joints_and_only_states_that_all_have():
    def broadcaster(text):
        made = setup_files.manager_parameters(controller(urdf()), text)
        return made["/**/joint_state_broadcaster"]["ros__parameters"]

    assert len(broadcaster(urdf())["joints"]) == 9
    assert broadcaster(urdf())["interfaces"] == ["position", "velocity"]  # The base has no effort.
    assert broadcaster(urdf().replace('e name="velocity"', 'e name="x"'))["interfaces"] == [
        "position"
    ]


MAKER = """<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="tf_prefix" default=""/><xacro:arg name="arm_prefix" default=""/>
  <xacro:property name="side" value="$(arg arm_prefix)"/>
  <xacro:property name="p" value="$(arg tf_prefix)${side + '_' if side else ''}"/>
  <link name="world"/><link name="${p}tool"/>
  <joint name="${p}pan" type="continuous"><parent link="world"/><child link="${p}tool"/></joint>
  <opspace><joint name="pan" motor_inertia="1"/>
    <ignore_collision link1="world" link2="tool"/></opspace>
  <ros2_control name="arm"><joint name="pan"/></ros2_control>
</robot>"""


@pytest.mark.parametrize("given", [{"tf_prefix": "left_"}, {"arm_prefix": "left", "prefix": ""}])
def test_a_makers_prefix_reaches_what_init_wrote_beside_the_description(tmp_path, given):
    (path := tmp_path / "arm.xacro").write_text(MAKER)
    text, prefix = setup_files.prefixed_description(path, given)
    tree = ET.fromstring(text)
    assert prefix == "left_" and {joint.get("name") for joint in tree.iter("joint")} == {"left_pan"}
    assert tree.find("*/ignore_collision").attrib == {"link1": "world", "link2": "left_tool"}
    with pytest.raises(opspace.ArgumentError, match="takes no 'prefix'"):
        setup_files.prefixed_description(path, {"prefix": "left_"})


def test_the_twin_leaves_no_real_plugin_and_keeps_the_states_that_the_hardware_has():
    text = urdf(hardware="real", arm_address="192.0.2.2:47100").replace(
        '<state_interface name="velocity"', '<state_interface name="temperature"'
    )
    law = controller(text, **{"ros.speed_scaling": "slider/factor"})
    tree = ET.fromstring(twin := hardware_blocks.with_twin_hardware(law, {}))
    assert "192.0.2.2" not in twin and "Xr4000System" not in twin
    offered = hardware_blocks.joint_states(twin)
    assert (offered["joint1"], offered["base_x"]) == (["position", "effort"], ["position"])
    addresses = {each.text for each in tree.iterfind("*/hardware/param[@name='address']")}
    assert len(addresses) == 2 and all(each.startswith("127.0.0.1:") for each in addresses)
    assert len(tree.findall("ros2_control/sensor[@name='force_sensor']")) == 1
    assert tree.findtext("*/sensor[@name='slider']/state_interface/param") == "1.0"


def test_launch_files_need_only_what_the_systems_python_has():
    """`ros2 launch` runs outside the virtual environment, with rosdep's packages alone."""
    source = Path(__file__).parents[2]
    program = f"""
import runpy, sys
sys.path.append({str(source / "opspace" / "test")!r})
import without_ros
before = set(sys.modules)
with without_ros.stand_ins():
    for file in {[str(file) for file in source.glob("*/launch/*.launch.py")]}:
        runpy.run_path(file)["generate_launch_description"]()
    import opspace
    robot = opspace.Robot.from_urdf({str(SHARE / "urdf/puma_on_nomad.urdf.xacro")!r})
    opspace.Controller(robot, {str(SHARE / "config/mobile.yaml")!r})
print(*{{name.partition(".")[0] for name in set(sys.modules) - before}})
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    from_pip = {
        "control",
        "joblib",
        "mcap",
        "mujoco",
        "plotly",
        "rich",
        "trimesh",
        "typer",
        "viser",
    }
    assert "opspace_ros" in loaded and not loaded & {"opspace_sim", *from_pip}


def test_colcon_runs_pytest_in_every_python_package():
    """It runs unittest, which finds nothing, unless the package's setup names pytest."""
    setups = list(Path(__file__).parents[2].glob("*/setup.py"))
    assert len(setups) > 8
    assert not [file for file in setups if '"test": ["pytest"]' not in file.read_text()]

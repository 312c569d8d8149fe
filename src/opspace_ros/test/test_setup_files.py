"""What the launch helper hands to controller_manager. None of this needs ROS."""

import xml.etree.ElementTree as ET

import pytest
from opspace.config import load_config
from opspace.packages import share_directory
from opspace.urdf import read_urdf

import opspace
from opspace_ros import setup_files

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
    mocked = setup_files.with_mock_hardware(controller(urdf(hardware="real")), {})
    plugins = [plugin.text for plugin in ET.fromstring(mocked).iterfind("*/hardware/plugin")]
    assert plugins == ["mock_components/GenericSystem"] * 2
    assert "127.0.0.1" not in mocked


def test_a_bare_urdf_gets_a_mock_with_what_the_controller_claims():
    tree = ET.fromstring(urdf())
    tree[:] = [part for part in tree if part.tag != "ros2_control"]
    extra = {"ros.accelerometer": "imu", "ros.load_cells": ["cell/force"]}
    bare = controller(ET.tostring(tree, encoding="unicode"), **extra)
    (block,) = ET.fromstring(setup_files.with_mock_hardware(bare, {"joint2": -1})).iter(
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

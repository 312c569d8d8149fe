"""What `opspace init` writes for a maker's arm, how its twin behaves, and what `check` says."""

import re
import runpy

import numpy as np
import pytest
from opspace.check import Level, check
from opspace.packages import share_directory
from opspace.sequence import Sequencer
from opspace_sim.starter.command import plan_for
from opspace_sim.starter.files import starter_files
from opspace_sim.starter.source import Choices, read_source

import opspace
from opspace_sim import Twin, TwinForceSensor, TwinPlant, advance

ROBOTS = share_directory("example-robot-data") / "robots"
SEVEN, SIX = [0, -0.3, 0, -2.2, 0, 1.9, 0.8], [0.3, -1.3, 1.6, -1.87, -1.57, 0.2]


def plain(path):
    """Without collision geometry, whose fitting takes most of `init`'s time."""
    return re.sub(r"<collision\b.*?</collision>", "", (ROBOTS / path).read_text(), flags=re.S)


def with_hardware(text, joints, commands, states=("position", "velocity"), more=""):
    offered = "".join(f'<command_interface name="{name}"/>' for name in commands)
    offered += "".join(f'<state_interface name="{name}"/>' for name in states)
    parts = "".join(f'<joint name="{joint}">{offered}</joint>' for joint in joints)
    block = f'<ros2_control name="arm" type="system"><hardware/>{parts}{more}</ros2_control>'
    return text.replace("</robot>", f"{block}</robot>")


def sensor(name):
    return f'<sensor name="{name}"><state_interface name="force.x"/></sensor>'


PANDA, UR5 = plain("panda_description/urdf/panda.urdf"), plain("ur_description/urdf/ur5_robot.urdf")
FR3_JOINTS, UR_JOINTS = [f"fr3_joint{n}" for n in range(1, 8)], opspace.Robot(UR5).joints
ALL = ("position", "velocity", "effort")
SCALING = '<gpio name="a_speed_scaling"><state_interface name="speed_scaling_factor"/></gpio>'
CB3 = with_hardware(UR5, UR_JOINTS, ALL, more=sensor("a_tcp_fts_sensor") + SCALING)
BARE = re.sub(
    r'effort="[^"]*"', 'effort="0"', re.sub("<inertial>.*?</inertial>", "", UR5, flags=re.S)
)
# Only the names, the joints' types and the interfaces are the makers'.
ARMS = {
    "fr3": (
        with_hardware(PANDA.replace("panda", "fr3"), FR3_JOINTS, ALL, more=sensor("fr3_tcp")),
        "fr3_hand",
        SEVEN,
    ),
    "ur5e": (CB3.replace('name="ur5"', 'name="ur5e"'), "tool0", SIX),
    "ur5": (CB3, "tool0", SIX),
    "iiwa": (
        PANDA.replace("panda", "lbr").replace("lbr_link8", "lbr_link_ee"),
        "lbr_hand_tcp",
        SEVEN,
    ),
    "gen3": (
        PANDA.replace("panda", "gen3").replace(
            'joint1" type="revolute"', 'joint1" type="continuous"'
        ),
        "gen3_hand_tcp",
        [np.pi, *SEVEN[1:]],
    ),
    "bare": (
        with_hardware(BARE.replace('name="ur5"', 'name="arm"'), UR_JOINTS, ALL, ["position"]),
        "tool0",
        SIX,
    ),
}


def written(folder, arm, edit=lambda text: text, **choices):
    text, frame, start = ARMS[arm]
    (folder / "arm.urdf").write_text(edit(text))
    source = read_source(folder / "arm.urdf", frame, {}, False, Choices(**choices))
    for name, content in starter_files(source, plan_for(source, start), "arm.urdf").items():
        (folder / name).write_text(content)
    return runpy.run_path(str(folder / "example.py"))


def problems(folder):
    found = check(folder / "robot.urdf.xacro", folder / "controller.yaml", start=None)
    assert not [each for each in found if each.level is Level.ERROR]
    return [
        f"{each.problem} {each.remedy}"
        for each in found
        if re.search("preset|block lacks", each.problem)
    ]


def plant_of(controller, start, *parts):
    sensors = [TwinForceSensor(frame, name) for name, frame in controller.force_sensors.items()]
    twin = Twin.of(controller.robot, controller.config)
    plant = TwinPlant(controller.robot, start, twin, [*parts, *sensors])
    controller.reset(plant.q, plant.v)
    return plant


EXPECTED = {
    "fr3": {
        "drive": "effort",
        "rate": 1000,
        "hardware_adds_gravity": True,
        "hardware_gravity_frame": "fr3_link0",
        "force_sensor.frame": "fr3_hand_tcp",
        "force_sensor.sign": "robot_on_surface",
        "force_sensor.zeros": "unknown",
        "force_sensor.tool_from_urdf": False,
        "ros.force_sensor.interface": "fr3_tcp",
        "limits.deceleration": [6, 2.585, 3.5, 4, 17, 5.5, 17],
    },
    "ur5e": {
        "drive": "position",
        "rate": 500,
        "hardware_adds_gravity": True,
        "ros.force_sensor.interface": "a_tcp_fts_sensor",
        "ros.speed_scaling": "a_speed_scaling/speed_scaling_factor",
    },
    "ur5": {"drive": "position", "rate": 125},
    "iiwa": {"drive": "position", "rate": 100, "force_sensor.frame": "lbr_link_ee"},
    "gen3": {"drive": "position", "rate": 1000, "wrapped_joints": True},
    "bare": {"drive": "position", "observer.velocity": "positions"},
}


@pytest.mark.parametrize("arm", ARMS)
def test_the_files_suit_the_maker_and_press_on_a_twin_of_its_driver(arm, tmp_path):
    example = written(tmp_path, arm)
    controller = example["load"]()
    assert {key: controller.config.get(key) for key in EXPECTED[arm]} == EXPECTED[arm]
    assert problems(tmp_path) == []

    plant, readings = plant_of(controller, example["START"], example["SURFACE"]), []
    sequencer = Sequencer(
        controller, example["reach_and_press"](controller, example["TARGETS"][-1:])
    )
    while sequencer.step() is None and sequencer.status.stage != "stop":
        advance(plant, controller, max(1, round(controller.rate / 100)))
        readings.append((*plant.wrench[0, :3], plant.q[0]))
    assert sequencer.outcome is None and controller.fault is None
    force = np.linalg.norm(plant.trace[example["SURFACE"].name][-200:, :3], axis=1).mean()
    assert force == pytest.approx(12.5 if arm == "iiwa" else 10.4, abs=1.5)  # With its friction
    readings = np.array(readings)
    assert (readings[-20:, 2].mean() > 5) == (arm == "fr3")
    assert (not readings[:20, :3].any()) == (arm == "iiwa")
    assert (np.ptp(readings[:, 3]) > 6) == (arm == "gen3")


def test_a_frankas_twin_takes_itself_for_upright_and_is_blind_at_a_singularity(tmp_path):
    controller = written(tmp_path, "fr3")["load"]()
    stretched = plant_of(controller, [0, 0, 0, -0.467, 0, 1.9, 0.8])
    advance(stretched, controller, 50)
    assert not stretched.wrench.any() and controller.fault is None

    robot = opspace.Robot(controller.robot.urdf, controller.robot.joints, [2.54, 0, -9.476])
    for told in (True, False):
        config = {k: v for k, v in controller.config.items() if told or "gravity_frame" not in k}
        tilted = opspace.Controller(robot, config)
        plant = plant_of(tilted, SEVEN)
        advance(plant, tilted, 200)
        assert (np.abs(plant.q - SEVEN).max() < 0.005) == told


@pytest.mark.parametrize(
    ("arm", "choices", "old", "new", "remedy"),
    [
        ("fr3", {}, "adds_gravity: true", "adds_gravity: false", "`hardware_adds_gravity: true`"),
        ("fr3", {}, "sign: robot_on_surface", "", "`force_sensor.sign: robot_on_surface`"),
        ("fr3", {}, "zeros: unknown", "", "`force_sensor.zeros: unknown`"),
        ("fr3", {}, "tool_from_urdf: false", "tool_from_urdf: true", "tool_from_urdf: false`"),
        (
            "fr3",
            {},
            "hardware_gravity_frame: fr3_link0",
            "gravity: [2, 0, -9.6]",
            "frame: fr3_link0`",
        ),
        ("fr3", {}, "  deceleration:", "#", "[6.0, 2.585"),
        ("fr3", {"drive": "position"}, "  jerk:", "#", "Set it to 4900"),
        ("ur5", {}, "rate: 125", "rate: 500", "`rate: 125`"),
        ("ur5e", {}, "  speed_scaling:", "#", "`ros.speed_scaling: a_speed_scaling/"),
        ("gen3", {}, "wrapped_joints: true", "", "`wrapped_joints: true`"),
        ("ur5", {}, "drive: position", "drive: effort", "`drive: position`"),
    ],
)
def test_check_warns_where_a_file_disagrees_with_its_maker(
    arm, choices, old, new, remedy, tmp_path
):
    written(tmp_path, arm, **choices)
    config = tmp_path / "controller.yaml"
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))
    (found,) = problems(tmp_path)
    assert remedy in found


def test_a_sensor_of_ones_own_comes_before_the_drivers_wrench(tmp_path):
    def added(text):
        return text.replace("</ros2_control>", f"{sensor('ati')}</ros2_control>")

    controller = written(tmp_path, "fr3", added, sensor="fr3_link8")["load"]()
    config = controller.config
    assert (config["ros.force_sensor.interface"], config["force_sensor.frame"]) == (
        "ati",
        "fr3_link8",
    )
    assert "force_sensor.sign" not in config and config["force_sensor.tool_from_urdf"]
    assert Twin.of(controller.robot, config).wrench is None and problems(tmp_path) == []


def test_one_friction_for_every_joint_is_a_placeholder(tmp_path):
    example = written(
        tmp_path, "fr3", lambda text: text.replace('friction="0.0"', 'friction="0.2"')
    )
    assert example["load"]().robot.joint_property("static_friction")[0] == 1.137


def test_without_a_preset_check_asks_nothing_of_the_maker(tmp_path):
    assert not written(tmp_path, "fr3", preset="none")["load"]().config["hardware_adds_gravity"]
    assert problems(tmp_path) == []

"""Each mistake is put into a sound robot, and must be found and named."""

import re
import sysconfig
from pathlib import Path

import pytest
import yaml
from opspace.check import Level, check
from opspace.cli import main

import opspace

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"
UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
PANDA = ROBOTS / "panda_description/urdf/panda.urdf"
START = [0, -1.2, 1.6, -2.0, -1.5, 0]
CONFIG = {
    "rate": 500,
    "hardware_adds_gravity": True,
    "tasks": ["tool", "posture"],
    "tool.type": "motion_force",
    "tool.frame": "tool0",
    "posture.type": "posture",
}
HARDWARE = """<ros2_control name="arm" type="system"><joint name="elbow_joint">
<command_interface name="position"/></joint></ros2_control></robot>"""

MISSPELT = '<opspace><joint name="elbow_joint" motor_intertia="1"/></opspace></robot>'


@pytest.fixture
def findings(tmp_path):
    def find(edit=("", ""), changes=(), start=START, urdf=UR5):
        assert edit[0] in urdf.read_text()
        (tmp_path / "arm.urdf").write_text(urdf.read_text().replace(*edit))
        (tmp_path / "c.yaml").write_text(yaml.safe_dump(CONFIG | dict(changes)))
        found = check(tmp_path / "arm.urdf", tmp_path / "c.yaml", start=start)
        return [f"{f.level.name} {f.problem} {f.remedy}" for f in found if f.level < Level.NOTE]

    return find


def test_a_sound_robot_has_no_findings(findings):
    assert findings() == []


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (('mass value="0.1879"', 'mass value="0"'), "ERROR Link 'wrist_3_link', which joint"),
        (('izz="0.033822"', 'izz="-0.03"'), "ERROR Link 'wrist_3_link' has a negative"),
        (
            ('izz="0.033822"', 'izz="0.05"'),
            "WARNING No body can have the inertia of 'wrist_3_link'",
        ),
        (('mass value="2.275"', 'mass value="2275"'), "cannot hold the arm up in the start pose"),
        (
            ('mass value="2.275"', 'mass value="0.02"'),
            "WARNING The inertia of 'forearm_link' is too",
        ),
        (('upper="3.14159265359"', 'upper="180"'), "WARNING Joint 'elbow_joint' turns from"),
        (('velocity="3.15"', 'velocity="0"'), "ERROR Joint 'shoulder_pan_joint' lacks a velocity"),
        (('velocity="3.15"', 'velocity="180"'), "no limit in practice"),
        (('mass value="2.275"', 'mass value="2,275"'), "2,275"),
        (('type="revolute"', 'type="floating"'), "`opspace init --mobile`"),
        (('friction="0.0"', 'friction="9"'), "WARNING The friction of 'wrist_1_joint', 'wrist_2"),
        (("</robot>", MISSPELT), "Did you mean 'motor_inertia'?"),
        (("</robot>", HARDWARE), "lacks 'shoulder_pan_joint/effort (command)'"),
    ],
)
def test_mistakes_in_the_description(findings, edit, expected):
    assert expected in findings(edit)[0]


def test_one_mistake_does_not_hide_the_next(findings):
    found = findings(('effort="28.0"', 'effort="0"'))
    assert [text.split("'")[1] for text in found] == [f"wrist_{n}_joint" for n in (1, 2, 3)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"tool.frame": "tool_0"}, "tool0"),
        ({"tool.bandwith": 30}, "tool.bandwidth"),
        ({"rate": 200, "tool.bandwidth": 30}, "WARNING A rate of 200 Hz is too low"),
        ({"rate": 100, "tool.bandwidth": 30}, "ERROR A rate of 100 Hz is too low"),
        ({"tool.frame": "wrist_1_link"}, "'wrist_1_link' has only 4 of six"),
        ({"force_sensor.frame": "wrist_3_link"}, "carries 0.188 kg"),
    ],
)
def test_mistakes_in_the_configuration(findings, changes, expected):
    assert expected in findings(changes=changes)[0]


def test_a_start_near_a_singularity_names_the_joint_to_move(findings):
    (found,) = findings(start=[0, -1.2, 1.6, -2.0, 0.01, 0])
    assert "near a singularity" in found and "Move 'wrist_2_joint' by" in found
    assert "range of 'elbow_joint' is exceeded" in findings(start=[0, 0, 4, 0, 0, 0])[0]


def test_a_gripper_among_the_joints(findings):
    start = [0, 0, 0, -2, 0, 2, 0, 0]
    (found,) = findings(changes={"tool.frame": "panda_hand"}, start=start, urdf=PANDA)
    assert "would drive 'panda_finger_joint1'" in found and "panda_joint7]" in found


def test_an_assumed_pose_is_no_ground_for_an_error():
    baxter = ROBOTS / "baxter_description/urdf/baxter.urdf"  # Too weak to stretch out at zero
    first = check(baxter, frame="left_gripper")
    assert [each.level for each in first if "cannot hold" in each.problem] == [Level.WARNING]
    assert check(baxter, frame="left_gripper", start=[0] * 7)[0].level is Level.ERROR


@pytest.mark.parametrize(
    ("urdf", "tool"),
    [
        ("kinova_description/robots/kinova.urdf", "j2s6s200_end_effector"),
        ("so_arm_description/urdf/so101.urdf", "gripper_frame_link"),
        ("baxter_description/urdf/baxter.urdf", "left_gripper"),
    ],
)
def test_the_tool_is_guessed_and_is_no_finger(urdf, tool):
    assert f"'{tool}' is taken for the tool." in [each.problem for each in check(ROBOTS / urdf)]


def test_a_package_is_found_anywhere_in_the_workspace(tmp_path):
    vendor, cell = tmp_path / "src/Vendor_Robots/arms", tmp_path / "src/cell/urdf"
    for folder in (vendor, cell):
        folder.mkdir(parents=True)
    (vendor / "package.xml").write_text("<package><name>arm_description</name></package>")
    (vendor / "arm.urdf").write_text(UR5.read_text())
    xacro = '<robot name="cell" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'
    include = '<xacro:include filename="$(find arm_description)/arm.urdf"/>'
    (cell / "cell.xacro").write_text(xacro.format(include))
    assert check(cell / "cell.xacro")[0].level is not Level.ERROR
    (cell / "macro.xacro").write_text(xacro.format('<xacro:macro name="arm"/>'))
    assert "only defines a macro" in check(cell / "macro.xacro")[0].problem


def test_the_managers_rate_must_be_the_controllers(tmp_path):
    nodes = {
        "controller_manager": {"update_rate": 500},
        "opspace_controller": CONFIG | {"rate": 1000},
    }
    wrapped = {node: {"ros__parameters": keys} for node, keys in nodes.items()}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(wrapped))
    first = check(UR5, tmp_path / "c.yaml", start=START)[0]
    assert first.level is Level.ERROR and "would run it at 500" in first.problem


def test_a_leading_zero_is_decimal_but_not_to_ros(tmp_path):
    nodes = {"controller_manager": {"update_rate": 500}, "arm": CONFIG | {"rate": 500}}
    wrapped = yaml.safe_dump({node: {"ros__parameters": keys} for node, keys in nodes.items()})
    (tmp_path / "c.yaml").write_text(wrapped.replace("update_rate: 500", "update_rate: 0500"))
    (found,) = [f for f in check(UR5, tmp_path / "c.yaml", start=START) if f.level < Level.NOTE]
    assert found.level is Level.WARNING and "320 to a ROS node" in found.problem


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["forces in contact with the Active Observer, which is the default"]),
        ({"tool.force_damping": 80}, ["PI law, not the Active Observer, because the configur"]),
        ({"tool.force_damping": 80, "tool.force_law": "observer"}, ["Observer, as `tool.force_l"]),
        ({"drive": "position"}, ["admittance law, as always on a position drive"]),
        ({"tool.force_law": "admittance"}, ["admittance law, as `tool.force_law` says"]),
        ({"tool.force_axes": ["fz", "mx"]}, ["Observer", "moments in contact with the PI law"]),
        ({"tool.force_axes": []}, []),
    ],
)
def test_it_says_which_force_law_runs(tmp_path, changes, expected):
    pressing = CONFIG | {"force_sensor.frame": "tool0", "tool.force_axes": ["fz"]}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(pressing | changes))
    said = [f.problem for f in check(UR5, tmp_path / "c.yaml") if "in contact with" in f.problem]
    assert all(words in problem for words, problem in zip(expected, said, strict=True))


@pytest.mark.parametrize("rotors", [0.0, 0.2])
def test_it_says_how_stiff_a_softened_spring_is(tmp_path, rotors):
    tool = {"type": "impedance", "frame": "tool0", "stiffness": [500] * 3 + [1000] * 3}
    config = {"tasks": ["tool"], "tool": tool, "motor_inertia": rotors}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    said = [f for f in check(UR5, tmp_path / "c.yaml", start=START) if "softer" in f.problem]
    assert len(said) == (rotors == 0)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("", "needs the argument 'model', which has no default: give it with --arg model=VALUE"),
        ('<xacro:arg name="model"/>', "needs the argument 'model'"),
        ('<xacro:arg name="model" default="choose"/>', "defaults: model='choose'. Set one with"),
    ],
)
@pytest.mark.parametrize("use", ["$(arg model)", "${xacro.arg('model')}"])
def test_a_xacro_that_needs_an_argument(tmp_path, capsys, body, use, expected):
    (tmp_path / "ur5.urdf").write_text(UR5.read_text())
    (tmp_path / "arm.xacro").write_text(
        '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'
        f'{body}<xacro:include filename="{use}.urdf"/></robot>'
    )
    with pytest.raises(SystemExit, match="[12]"):
        main(["check", str(tmp_path / "arm.xacro")])
    assert expected in "".join(capsys.readouterr())
    with pytest.raises(SystemExit, match="0"):
        main(["check", str(tmp_path / "arm.xacro"), "--arg", "model=ur5"])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('<?xml version="1.0"?>\n<!-- <robot> -->\n<mujoco><worldbody/></mujoco>', "MJCF"),
        ('<sdf version="1.9"><model name="arm"><link name="base"/></model></sdf>', "SDF"),
    ],
)
def test_another_format_is_named(tmp_path, text, name):
    (tmp_path / "arm.xml").write_text(text)
    (found,) = check(tmp_path / "arm.xml")
    assert name in found.problem and "Give the robot's URDF" in found.problem
    with pytest.raises(opspace.ModelError, match=name):
        opspace.Robot.from_urdf(tmp_path / "arm.xml")


def test_missing_meshes_are_only_a_note(tmp_path):
    (tmp_path / "arm.urdf").write_text(UR5.read_text().replace("example-robot-data", "gone"))
    assert not [each for each in check(UR5) if "meshes" in each.problem]
    (found,) = [each for each in check(tmp_path / "arm.urdf") if "meshes" in each.problem]
    assert found.level is Level.NOTE and "package://gone" in found.problem


COLLIDING = {"collision.self": True}


@pytest.mark.parametrize(
    ("pattern", "replacement", "changes", "expected"),
    [
        ("", "", {}, None),
        ('<capsule link="forearm_link".*', "", {}, "Nothing guards 'forearm_link': there is"),
        ('(link="shoulder_link".*radius=")0.0', r"\g<1>0.00", {}, "'shoulder_link' stands out"),
        ("(?s)<collision>.*?</collision>(.*)<opspace>.*</opspace>", r"\1", {}, "plugin cannot"),
        ("(?s)<collision>.*?</collision>(.*)<opspace>.*</opspace>", r"\1", {}, "a <visual> is"),
        ("(?s)base.stl(.*)<opspace>.*</opspace>", r"gone.stl\1", {}, "gone.stl"),
        (
            "<opspace>",
            '<opspace><sphere link="ee_link" center="0 0.1 0" radius="0.1"/>',
            {},
            "never",
        ),
        ("", "", {"collision.clearance": 0.03}, "In most poses, the shapes"),
    ],
)
def test_problems_with_collision_shapes(
    findings, tmp_path, pattern, replacement, changes, expected
):
    fitted = opspace.Robot.from_urdf(UR5, collisions=True).urdf
    (tmp_path / "fitted.urdf").write_text(re.sub(pattern, replacement, fitted))
    found = findings(changes=COLLIDING | changes, urdf=tmp_path / "fitted.urdf")
    assert [each for each in found if expected in each] if expected else not found


def test_a_start_pose_that_is_not_clear(findings):
    found = findings(changes=COLLIDING, start=[0, -1.2, 3.0, -2.0, -1.5, 0])
    assert [each for each in found if re.search("In the start pose, the shapes .* overlap", each)]


def test_exit_codes(tmp_path, capsys):
    def code(*arguments):
        with pytest.raises(SystemExit) as end:
            main(["check", *map(str, arguments)])
        return end.value.code

    assert code(UR5) == 0
    assert "zero pose" in capsys.readouterr().out
    assert code(UR5, "--frame", "[bold]tool") == 1
    assert "[bold]tool" in capsys.readouterr().out
    assert code(tmp_path / "missing.urdf") == 2
    assert code(UR5, "--start", "a,b") == 2
    assert "missing.urdf" in capsys.readouterr().err

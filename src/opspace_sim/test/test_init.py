"""`opspace init` on arms that are not ours, with nothing edited."""

import json
import re
import runpy
import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from opspace.check import Level, check
from opspace.cli import main
from opspace.collision import CollisionModel
from opspace.config import load_config
from opspace.log import Log
from opspace.packages import share_directory
from opspace.presets import find_preset
from opspace_sim.starter.command import plan_for
from opspace_sim.starter.files import starter_files
from opspace_sim.starter.plan import make_plan
from opspace_sim.starter.source import Choices, read_source
from scipy.spatial.transform import Rotation

import opspace

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"
UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
UR5_SRDF = ROBOTS / "ur_description/srdf/ur5.srdf"
PANDA = ROBOTS / "panda_description/urdf/panda.urdf"
ARMS = {
    "ur5": (UR5, "tool0", 6),
    "panda": (PANDA, "panda_hand_tcp", 7),
    "kinova": (ROBOTS / "kinova_description/robots/kinova.urdf", "j2s6s200_end_effector", 6),
    "so101": (ROBOTS / "so_arm_description/urdf/so101.urdf", "gripper_frame_link", 5),
    "xarm7": (ROBOTS / "xarm_description/urdf/xarm7.urdf", "link_eef", 7),
    "talos": (ROBOTS / "talos_data/robots/talos_left_arm.urdf", "arm_left_7_link", 6),
    "z1": (ROBOTS / "z1_description/urdf/z1.urdf", "gripperStator", 6),  # Its light wrist sticks.
}
# As people write it: no mass between the joints, and no limit on the turn.
BASE = """
<link name="odom"/><link name="slide"/><link name="turn"/>
<link name="cart">
  <inertial><mass value="60"/><inertia ixx="3" iyy="3" izz="4" ixy="0" ixz="0" iyz="0"/></inertial>
  <visual><origin xyz="0 0 0.2"/><geometry><box size="0.7 0.5 0.36"/></geometry></visual>
</link>
<joint name="x" type="prismatic"><parent link="odom"/><child link="slide"/><axis xyz="1 0 0"/>
  <limit lower="-10" upper="10" effort="0" velocity="0.6"/></joint>
<joint name="y" type="prismatic"><parent link="slide"/><child link="turn"/><axis xyz="0 1 0"/>
  <limit lower="-10" upper="10" effort="0" velocity="0.6"/></joint>
<joint name="yaw" type="continuous"><parent link="turn"/><child link="cart"/><axis xyz="0 0 1"/>
</joint>
<joint name="mount" type="fixed"><parent link="cart"/><child link="panda_link0"/>
  <origin xyz="0.2 0 0.38"/></joint>
</robot>"""


def init(urdf, frame, out, *options):
    with pytest.raises(SystemExit) as end:
        main(["init", str(urdf), "--frame", frame, "--out", str(out), *options])
    return end.value.code


def assert_pressed(out, code, printed):
    """The pad is within its limits, and the verdicts say what was measured on steel."""
    result = json.loads((out / "trial/metrics.json").read_text())
    assert not [each for each in result["failures"] if not each.startswith("steel")], printed
    assert result["metrics"]["peak_force"]["value"] > 1
    assert result["metrics"]["sliding_error"]["value"] > 0
    assert result["metrics"]["steel_peak_force"]["value"] > 1
    assert "Pad, 20,000 N/m: within limits" in printed
    missed = bool(result["failures"])
    assert code == missed == ("Passed" not in printed) == ("N/m: misses its limits" in printed)
    assert missed == ("Put a pad" in printed)
    assert (out / "trial/report.html").stat().st_size > 100_000
    findings = check(out / "robot.urdf.xacro", out / "controller.yaml")
    assert not [each for each in findings if each.level is Level.ERROR]
    assert not [each for each in findings if "<ros2_control> block lacks" in each.problem]


@pytest.mark.parametrize("arm", ARMS)
def test_an_arm_reaches_and_presses(arm, tmp_path, capsys):
    urdf, frame, joints = ARMS[arm]
    options = ["--drive=effort"] * (arm == "ur5")
    code, printed = init(urdf, frame, tmp_path, *options), capsys.readouterr().out
    assert_pressed(tmp_path, code, printed)
    assert code == 0, printed
    assert re.search(r"largest excess is [23]\d mm", printed)
    run = Log(tmp_path / "trial").runs[0]
    assert (run.config["collision.self"], run.config["collision.clearance"]) == (True, 0.01)
    assert run.read("collision.clearance")[1].min() > 0.01
    assert len(load_config(tmp_path / "controller.yaml")["joints"]) == joints  # No gripper
    compile((tmp_path / "robot.launch.py").read_text(), "robot.launch.py", "exec")


def test_an_arm_on_a_holonomic_base_drives_to_the_surface(tmp_path, capsys):
    urdf = tmp_path / "chariot à bras.urdf"
    urdf.write_text(PANDA.read_text().replace("</robot>", BASE), encoding="utf-16")
    code = init(urdf, "panda_hand_tcp", tmp_path / "out")
    assert_pressed(tmp_path / "out", code, capsys.readouterr().out)
    _, joints = Log(tmp_path / "out/trial").runs[0].read("true.joints")
    assert np.linalg.norm(joints[-1, :2]) > 0.4

    shutil.copytree(tmp_path, moved := tmp_path / "moved", ignore=shutil.ignore_patterns("trial"))
    urdf.unlink()
    runpy.run_path(str(moved / "out/example.py"), run_name="__main__")
    assert "Done in" in capsys.readouterr().out


def test_a_small_arm_that_states_its_friction_passes(tmp_path, capsys):
    """Four joints and half a kilogram, with friction of a tenth of each effort limit."""
    offsets = ["0 0 0.02", "0 0 0.06", "0.024 0 0.128", "0.124 0 0", "0.126 0 0"]
    text = '<robot name="small"><link name="l0"/><link name="l5"/>'
    for n, (axis, middle) in enumerate(
        [("0 0 1", "0 0 0.04"), ("0 1 0", "0 0 0.1"), *[("0 1 0", "0.07 0 0")] * 2]
    ):
        text += f"""<link name="l{n + 1}"><inertial><origin xyz="{middle}"/><mass value="0.13"/>
        <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>
        <joint name="j{n}" type="revolute"><parent link="l{n}"/><child link="l{n + 1}"/>
        <origin xyz="{offsets[n]}"/><axis xyz="{axis}"/><dynamics damping="0.1" friction="0.1"/>
        <limit lower="-1.7" upper="1.7" effort="1" velocity="4.8"/></joint>"""
    text += f"""<joint name="tip" type="fixed"><parent link="l4"/><child link="l5"/>
    <origin xyz="{offsets[4]}"/></joint></robot>"""
    (tmp_path / "arm.urdf").write_text(text)
    assert init(tmp_path / "arm.urdf", "l5", tmp_path) == 0, capsys.readouterr().out


def test_a_base_is_added_on_request(tmp_path, capsys):
    assert_pressed(
        tmp_path,
        init(UR5, "tool0", tmp_path, "--mobile", "--drive=effort"),
        capsys.readouterr().out,
    )
    _, joints = Log(tmp_path / "trial").runs[0].read("true.joints")
    assert np.linalg.norm(joints[-1, :2]) > 0.4


PLANAR = """<link name="floor"/><joint name="base" type="planar"><origin xyz="0 0 0.3"/>
<parent link="floor"/><child link="panda_link0"/></joint></robot>"""


@pytest.mark.parametrize(
    ("end", "mobile", "base", "height"),
    [
        (PLANAR, None, ["base_x", "base_y", "base_yaw"], 0.3),
        ("</robot>", True, ["base_x", "base_y", "base_yaw"], 0.0),
        (BASE, True, ["x", "y", "yaw"], 0.38),
        (BASE, False, [], 0.38),
        (BASE.replace('lower="-10" upper="10"', 'lower="0" upper="1"'), None, [], 0.38),
    ],
    ids=["planar", "none", "given", "denied", "gantry"],
)
def test_which_joints_are_the_base(end, mobile, base, height, tmp_path):
    (tmp_path / "arm.urdf").write_text(PANDA.read_text().replace("</robot>", end))
    source = read_source(tmp_path / "arm.urdf", "panda_hand", {}, mobile)
    assert source.base == base
    position, _ = opspace.Robot(source.urdf, source.joints).pose(
        [0.5, 0.25] + [0] * 8, "panda_link0"
    )
    assert position[1:] == pytest.approx([0.25, height])


def test_a_base_whose_axes_are_not_the_roots_is_explained(tmp_path, capsys):
    base = BASE.replace('xyz="0 1 0"', 'xyz="0 -1 0"')
    (tmp_path / "arm.urdf").write_text(PANDA.read_text().replace("</robot>", base))
    assert init(tmp_path / "arm.urdf", "panda_hand", tmp_path / "out") == 2
    assert "+x, +y and +z of the root" in capsys.readouterr().out


def test_a_heavy_arm_with_a_malformed_shape_and_then_on_a_wall(tmp_path, capfd):
    heavy = re.sub(
        r'\b(mass value|i[xyz]{2}|effort)="([^"]*)"',
        lambda found: f'{found[1]}="{100 * float(found[2])}"',
        UR5.read_text().replace('size="0.01 0.01 0.01"', 'size="0.01"'),
    )
    assert 'size="0.01"' in heavy
    heavy = heavy.replace('friction="0.0"', 'friction="5.0"')  # The guess would be 300 N m.
    (tmp_path / "arm.urdf").write_text(heavy)
    code = init(tmp_path / "arm.urdf", "tool0", tmp_path, "--drive=effort")
    printed, errors = capfd.readouterr()
    result = json.loads((tmp_path / "trial/metrics.json").read_text())
    assert result["metrics"]["position_error"]["value"] < 0.002
    # Two tonnes do not hold 10 N, and the verdict must not hide that.
    on_pad = [each for each in result["failures"] if not each.startswith("steel")]
    assert code == (not result["passed"]) and bool(on_pad) == ("do not yet do their job" in printed)
    assert not errors and "Collisions are off: the collision geometry of link 'ee_link'" in printed
    config = tmp_path / "controller.yaml"
    config.write_text(
        config.read_text().replace("# gravity: [0.0, 0.0, -9.81]", "gravity: [9, 0, 0]")
    )
    assert runpy.run_path(str(tmp_path / "example.py"))["load"]().robot.gravity[0] == 9


def test_a_xacro_with_arguments_and_its_own_hardware(tmp_path, capsys):
    urdf = share_directory("puma560_description") / "urdf/puma560.urdf.xacro"
    code = init(urdf, "left_pad", tmp_path, "--arg", "prefix:=left_")
    assert_pressed(tmp_path, code, capsys.readouterr().out)
    robot = opspace.Robot.from_urdf(tmp_path / "robot.urdf.xacro")
    assert robot.urdf.count("<ros2_control") == 1


def written(tmp_path, text, frame, **choices):
    """The robot and configuration that `init` writes for a description, without its trial."""
    (tmp_path / "arm.urdf").write_text(text)
    source = read_source(tmp_path / "arm.urdf", frame, {}, False, Choices(**choices))
    plan = plan_for(source, [0, -0.3, 0.5, -2.2, 0.5, 1.9, 0.8][: len(source.joints)])
    for name, content in starter_files(source, plan, "arm.urdf").items():
        (tmp_path / name).write_text(content)
    controller = runpy.run_path(str(tmp_path / "example.py"))["load"]()
    return controller.robot, controller.config, (tmp_path / "robot.urdf.xacro").read_text()


def test_rotors_and_friction_come_from_the_description_before_the_preset(tmp_path):
    text = PANDA.read_text().replace(
        'friction="0.0"', 'friction="0.2" gear_ratio="120" motor_inertia="4.2e-5"', 1
    )
    own = '<opspace><joint name="panda_joint2" motor_inertia="9"/></opspace></robot>'
    robot, config, xacro = written(tmp_path, text.replace("</robot>", own), "panda_hand")
    assert robot.joint_property("motor_inertia")[:3] == pytest.approx([0.6048, 9, 0.195])
    assert robot.joint_property("static_friction")[[0, 1, 6]] == pytest.approx([0.2, 1.137, 0.248])
    assert config["hardware_adds_gravity"]
    assert "motor_inertia of panda_joint1: the description" in xacro and "Menagerie" in xacro


def test_without_a_preset_they_are_a_stated_guess(tmp_path):
    robot, config, xacro = written(tmp_path, PANDA.read_text(), "panda_hand", preset="none")
    assert robot.joint_property("motor_inertia") == pytest.approx(robot.effort_limit / 200)
    assert robot.joint_property("static_friction") == pytest.approx(robot.effort_limit / 50)
    assert "motor_inertia: a guess" in xacro and not config["hardware_adds_gravity"]


def test_an_effort_limit_that_is_a_placeholder_does_not_set_the_guess(tmp_path):
    text = re.sub('effort="[^"]*"', 'effort="1e5"', PANDA.read_text())
    robot, _, xacro = written(tmp_path, text, "panda_hand", preset="none")
    assert 0.2 < robot.joint_property("motor_inertia").max() < 2 and "stands in" in xacro


def test_the_shapes_are_stored_so_that_no_mesh_is_needed_again(tmp_path):
    robot, config, _ = written(tmp_path, UR5.read_text(), "tool0", srdf=UR5_SRDF)
    (tmp_path / "arm.urdf").write_text(UR5.read_text().replace(".stl", ".gone"))
    shapes = tmp_path / "collision.xacro"
    shapes.write_text(re.sub('radius="[^"]*"', 'radius="0.0123"', shapes.read_text(), count=1))
    model = CollisionModel.of(runpy.run_path(str(tmp_path / "example.py"))["load"]().robot)
    assert config["collision.self"] and model.shapes[0].radius == 0.0123
    assert len(model.shapes) == len(CollisionModel.of(robot).shapes) > 8
    assert ("forearm_link", "wrist_3_link") not in model.pairs
    found = check(tmp_path / "robot.urdf.xacro", tmp_path / "controller.yaml")
    assert [f for f in found if "may touch" in f.problem and "'wrist_3_link'" in f.problem]

    text = (tmp_path / "controller.yaml").read_text().replace("# workspace:", "workspace:")
    (tmp_path / "controller.yaml").write_text(text)
    assert "workspace.lower" in runpy.run_path(str(tmp_path / "example.py"))["load"]().config


def test_without_its_meshes_collisions_stay_off(tmp_path):
    _, config, _ = written(tmp_path, UR5.read_text().replace("base.stl", "gone.stl"), "tool0")
    assert "collision.self" not in config and not (tmp_path / "collision.xacro").exists()
    source = read_source(tmp_path / "arm.urdf", "tool0", {}, False)
    (said,) = plan_for(source, [0, -1, 1, 0, 1, 0]).collisions.summary()
    assert said.startswith("Collisions are off") and "gone.stl" in said


def test_the_start_pose_and_the_targets_are_clear_of_what_is_in_the_way(tmp_path):
    usual = make_plan(opspace.Robot.from_urdf(UR5), "tool0")
    at = " ".join(map(str, usual.targets[-1][0]))
    shapes = f"""<opspace><sphere link="world" center="{at}" radius="0.1"/>
    <sphere link="tool0" center="0 0 0" radius="0.05"/></opspace></robot>"""
    (tmp_path / "arm.urdf").write_text(UR5.read_text().replace("</robot>", shapes))
    plan = plan_for(read_source(tmp_path / "arm.urdf", "tool0", {}, False), None)
    for position, _ in plan.targets:
        assert np.linalg.norm(position - usual.targets[-1][0]) > 0.16
    assert not plan.collisions.file()
    assert Rotation.from_quat(plan.targets[-1][1]).apply(plan.axis)[2] < -0.9


def test_the_start_pose_leaves_the_wrist_room_to_move():
    """The most dexterous pose of a UR10 has its wrist turned to within 0.1 rad of the forearm."""
    source = read_source(UR5.with_name("ur10_robot.urdf"), "tool0", {}, False)
    plan = plan_for(source, None)
    near = plan.start + np.random.default_rng(0).uniform(-0.3, 0.3, (200, 6))
    assert plan.collisions.model.clearance(near).min() > 0.01


def test_an_arm_of_short_ranges_neither_reaches_into_the_surface_nor_slides_into_a_stop():
    urdf = ROBOTS / "talos_data/robots/talos_left_arm.urdf"
    robot = opspace.Robot.from_urdf(urdf, [f"arm_left_{n}_joint" for n in range(2, 8)])
    plan = make_plan(robot, "gripper_left_base_link")
    position, quaternion = plan.targets[-1]
    down, q = Rotation.from_quat(quaternion).apply(plan.axis), plan.start
    assert max((target - position) @ down for target, _ in plan.targets) <= 0
    for _ in range(200):
        q = q + np.linalg.solve(robot.jacobian(q, plan.frame), np.r_[plan.slide / 100, 0, 0, 0])
        assert np.minimum(q - robot.lower, robot.upper - q).min() > 0.05


def test_the_drive_and_rate_can_be_named(tmp_path):
    _, config, _ = written(tmp_path, UR5.read_text(), "tool0", drive="position", rate=125)
    assert (config["drive"], config["rate"], config["tool.bandwidth"]) == ("position", 125, 12.5)
    assert '<command_interface name="position"/>' in (tmp_path / "ros2_control.xacro").read_text()


@pytest.mark.parametrize(
    ("robot", "joints", "preset"),
    [
        ("fr3", 7, "franka"),
        ("my_UR10e", 6, "ur10"),
        ("ur5e", 6, "ur"),
        ("ur5 shoulder_pan_joint speed_scaling", 6, "ur-cb3"),
        ("ur5e shoulder_pan_joint speed_scaling", 6, "ur"),
        ("iiwa14", 7, "iiwa14"),
        ("med7", 7, "iiwa"),
        ("cell left_fr3_joint1", 7, "franka"),
        ("arm joint_1 kortex_driver/KortexMultiInterfaceHardware", 6, "gen3"),
        ("abb_irb2400", 6, "position"),
        ("four_bar", 6, None),
        ("transfer", 7, None),
        ("panda", 8, None),
    ],
)
def test_a_preset_is_recognised_by_name_and_joints(robot, joints, preset):
    found = find_preset(None, robot, joints)
    assert (found and found.name) == preset
    for name, figure in found.figures.items() if found else ():
        assert figure.source and (name == "drives" or np.shape(figure.value) in ((), (joints,)))


def test_the_tool_presses_along_its_own_outward_axis():
    robot = opspace.Robot.from_urdf(UR5)
    assert make_plan(robot, "tool0").axis.tolist() == [0, 0, 1]
    assert make_plan(robot, "ee_link").axis.tolist() == [1, 0, 0]


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "example.py").write_text("mine")
    assert init(UR5, "tool0", tmp_path) == 2
    assert "already has example.py" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("example.py", "mine")
    ]


@pytest.mark.parametrize(
    ("frame", "options", "edit", "message"),
    [
        ("tool_0", [], ("", ""), "tool0"),
        ("base_link", [], ("", ""), "no joint of an arm moves"),
        ("tool0", ["--start", "0,1"], ("", ""), "6 numbers"),
        ("tool0", ["--start", "0,0,90,0,0,0"], ("", ""), "within the ranges"),
        ("tool0", ["--preset", "kuka"], ("", ""), "unknown preset 'kuka'"),
        ("tool0", ["--preset", "franka"], ("", ""), "is for 7 joints"),
        ("tool0", ["--sensor", "ee_link"], ("", ""), "--sensor must name"),
        ("tool0", ["--drive", "torque"], ("", ""), "unknown drive"),
        ("tool0", ["--rate", "nan"], ("", ""), "--rate must be"),
        ("tool0", ["--srdf", "gone.srdf"], ("", ""), "cannot read gone.srdf"),
        ("tool0", ["--srdf", str(UR5_SRDF)], ("base.stl", "gone.stl"), "gone.stl"),
        ("tool0", ["--arg", "oops"], ("", ""), "NAME=VALUE"),
        ("tool0", [], ('effort="28.0"', 'effort="0"'), "'wrist_3_joint' lacks an effort limit"),
        ("tool0", ["--drive=effort"], ('effort="150.0"', 'effort="1.5"'), "cannot hold the arm up"),
        ("tool0", [], ("</robot>", ""), "not valid XML"),
        ("tool0", [], ('ixy="0.0"', ""), "arm.urdf: line "),
    ],
)
def test_bad_input_is_named_and_writes_nothing(frame, options, edit, message, tmp_path, capsys):
    (tmp_path / "arm.urdf").write_text(UR5.read_text().replace(*edit))
    assert init(tmp_path / "arm.urdf", frame, tmp_path / "out", *options) == 2
    assert message in "".join(capsys.readouterr())
    assert not (tmp_path / "out").exists()

"""The plugin in the real controller_manager, on a Franka Panda with the stock mock hardware."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, WrenchStamped
from manager_rig import LATCHED, PATIENCE, Remote
from mcap.reader import make_reader
from mock_panda import (
    ARM,
    BASE,
    MOUNT,
    NAMES,
    RATE,
    START,
    config,
    launch,
    panda,
    pose_of,
    seen_from,
    stamped_pose,
    transform,
)
from opspace.cli import main
from opspace.log import Log
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from opspace_msgs.msg import Request

EFFORT_RATE = 250.0  # N m/s, which is 1 N m a tick


def gravity_by_mujoco() -> np.ndarray:
    import mujoco

    robot = ET.fromstring(panda("effort"))
    for link in robot.iterfind("link"):
        link[:] = link.findall("inertial")
    model = mujoco.MjModel.from_xml_string(ET.tostring(robot, encoding="unicode"))
    data = mujoco.MjData(model)
    data.qpos[:7] = START
    mujoco.mj_forward(model, data)
    return data.qfrc_bias[:7]


class TestTorqueArm:
    hardware = ("effort",)

    @pytest.mark.parametrize("hardware_adds_gravity", [False, True])
    def test_holds_the_arm_up(self, rig, hardware_adds_gravity):
        # The mock does not move, which the disturbance observer would work against.
        settings = config(hardware_adds_gravity=hardware_adds_gravity, observer={"bandwidth": 0})
        ours = Remote(rig, next(NAMES), settings)
        ours.wait(0.3)
        expected = np.zeros(7) if hardware_adds_gravity else gravity_by_mujoco()
        assert ours["output.effort"] == pytest.approx(expected, abs=1e-3)
        assert ours.state.fault == ""

    def test_switches_to_and_from_a_stock_controller_without_a_jump(self, rig):
        held = gravity_by_mujoco() + [10, -10, 10, -10, 5, 5, 5]
        assert rig.load("broadcaster", {"joints": ARM, "interfaces": ["effort"]})
        assert rig.load("stock", {"joints": ARM, "interface_name": "effort"})
        settings = config(limits={"effort_rate": EFFORT_RATE}, observer={"bandwidth": 0})
        ours = Remote(rig, next(NAMES), settings, start=False)
        assert rig.switch(["broadcaster", "stock"])
        seen = rig.listen(JointState, "joint_states")

        for _ in range(2):
            rig.until(
                lambda: seen and np.allclose(seen[-1].effort, held),
                lambda: rig.publish("stock/commands", Float64MultiArray(data=held)),
            )
            seen.clear()
            rig.until(lambda: len(seen) > 5)
            assert rig.switch([ours.name], ["stock"])
            ours.wait(0.3)
            assert rig.switch(["stock"], [ours.name])
            count = len(seen)
            rig.until(lambda count=count: len(seen) > count + 50)

            efforts = np.array([message.effort for message in seen])
            times = np.array([m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec for m in seen])
            ticks = np.ceil(np.diff(times) * RATE)  # The broadcaster may skip some.
            assert efforts[0] == pytest.approx(held)
            assert (np.abs(np.diff(efforts, axis=0)).max(axis=1) <= ticks + 1).all()
            assert efforts[-1] == pytest.approx(gravity_by_mujoco(), abs=1e-3)

    @pytest.mark.parametrize(
        ("changes", "words"),
        [
            ({"tool.frame": "panda_hnad"}, ["panda_hnad", "'panda_hand'"]),
            ({"tool.bandwith": 20.0}, ["tool.bandwith", "'tool.bandwidth'"]),
            ({"ros.state_rat": 20.0}, ["ros.state_rat", "'ros.state_rate'"]),
            ({"joints": ["panda_joint_1"]}, ["panda_joint_1", "'panda_joint1'"]),
            ({"rate": 1000}, ["rate is 1000 Hz", "250 Hz"]),
            ({"ros.record": "/dev/null/logs"}, ["cannot write /dev/null/logs"]),
        ],
    )
    def test_a_bad_configuration_is_refused_by_name(self, rig, changes, words):
        name, settings = next(NAMES), config(**changes)
        if "tool.frame" in changes:
            del settings["tool"]["frame"]
        assert not rig.load(name, settings)
        errors = "".join(line for line in rig.output.splitlines() if f".{name}]" in line)
        assert all(word in errors for word in words), errors

    def test_parameters_change_only_to_good_values(self, rig):
        settings = config(**{"tool.force_axes": [""], "tool.max_jerk": "1e2"})
        ours = Remote(rig, next(NAMES), settings)
        assert ours.get("tool.max_jerk") == 100
        assert ours.set("tool.bandwidth", 40).successful
        for value in (-1.0, float("nan"), [10.0, 20.0], "fast"):
            result = ours.set("tool.bandwidth", value)
            assert not result.successful and "tool.bandwidth" in result.reason
        assert ours.get("tool.bandwidth") == 40
        assert "unconfigured" in ours.set("tool.frame", "panda_link7").reason
        assert rig.switch(stop=[ours.name])
        assert ours.set("tool.bandwidth", 20.0).successful
        assert "not active" in ours.trigger("clear_fault").message

    @pytest.mark.parametrize(
        "remaps",
        [
            {f"~/target_{kind}": f"target_{kind}" for kind in ("pose", "wrench", "joint")},
            {"~/target_pose": "~/target_frame"},
        ],
        ids=["crisp_controllers", "cartesian_controllers"],
    )
    def test_an_impedance_takes_targets_under_the_names_of_other_controllers(self, rig, remaps):
        name = next(NAMES)
        settings = config(
            tool={"type": "impedance", "frame": "panda_hand", "stiffness": [500.0] * 3 + [9.0] * 3},
            force_sensor={"frame": "panda_hand", "timeout": PATIENCE},
            observer={"bandwidth": 0},
            **{"ros.force_sensor.topic": "~/ft_sensor_wrench"},
        )
        ours = Remote(rig, name, settings, remaps=remaps)

        def changes_the_effort(topic, message, by):
            before, topic = ours["output.effort"], remaps.get(topic, topic).replace("~", name)
            rig.until(
                lambda: np.abs(ours["output.effort"] - before).max() > by,
                lambda: rig.publish(topic, message),
            )

        position, rotation = pose_of(ours)
        push = WrenchStamped()
        push.wrench.force.z = 10.0
        ours.insist("ft_sensor_wrench", push, lambda: abs(ours["force_sensor.wrench"][2]) > 9)
        changes_the_effort("~/target_pose", stamped_pose("", position + 0.01, rotation), 1)
        ours.wait(0.5)
        changes_the_effort("~/target_wrench", push, 1)
        ours.wait(0.2)
        posture = JointState(name=["panda_joint3"], position=[0.4])
        changes_the_effort("~/target_joint", posture, 0.1)
        assert (ours.state.refusal, ours.state.fault) == ("", "")

    def test_a_force_sensor_on_a_topic_is_tared_and_missed(self, rig):
        sensor = {"force_sensor": {"frame": "panda_link8", "timeout": 1.0}}
        ours = Remote(rig, next(NAMES), config(**sensor, **{"ros.force_sensor.topic": "wrench"}))
        diagnostics = rig.listen(DiagnosticArray, "/diagnostics")
        assert not ours.trigger("tare").success

        reading = WrenchStamped()
        reading.header.frame_id = "panda_hand"  # Turned by -45 degrees against the sensor.
        reading.wrench.force.x = 8.0

        def stream():
            rig.publish("wrench", reading)

        expected = 8 * np.array([1, -1, 0]) / np.sqrt(2)
        rig.until(lambda: np.allclose(ours["force_sensor.wrench"][:3], expected, atol=0.01), stream)
        ours.wait(1.5, stream)
        rig.until(lambda: ours.trigger("tare").success, stream)
        rig.until(lambda: np.abs(ours["force_sensor.wrench"]).max() < 0.1, stream)

        assert ours.set("tool.force_axes", ["fz"]).successful
        push = WrenchStamped()
        push.wrench.force.z = 5.0
        ours.insist("target_wrench", push, lambda: ours.state.fault)
        assert ours.state.fault == "force_sensor_stale"
        rig.until(
            lambda: any(
                status.name.endswith(ours.name) and "force_sensor_stale" in status.message
                for array in diagnostics
                for status in array.status
            )
        )
        ours.wait(0.2)
        assert ours.trigger("clear_fault").success
        rig.until(lambda: not ours.state.fault)


class TestPositionArm:
    """The mock follows position commands, so here the arm really moves."""

    hardware = ("position",)

    def start(self, rig, **changes):
        return Remote(rig, next(NAMES), config(drive="position", **changes))

    def test_its_present_pose_in_its_own_base_frame_keeps_it_still(self, rig):
        ours = self.start(rig)
        position, rotation = pose_of(ours)
        target = stamped_pose("panda_link0", *seen_from(MOUNT, position, rotation))
        ours.wait(0.5, lambda: ours.publish("target_pose", target))
        assert ours.state.refusal == ""
        assert pose_of(ours)[0] == pytest.approx(position, abs=1e-6)
        target.pose.position.x += 0.03  # Which is along the world's y.
        goal = position + [0, 0.03, 0]
        ours.insist(
            "tool/target_pose", target, lambda: np.allclose(pose_of(ours)[0], goal, atol=2e-4)
        )

    def test_reaches_a_pose_in_a_frame_that_only_tf_knows(self, rig):
        ours = self.start(rig)
        poses = rig.listen(PoseStamped, f"{ours.name}/current_pose")
        markers = rig.listen(MarkerArray, f"{ours.name}/markers", 1)
        camera = np.array([0.3, -2, 1.5]), Rotation.from_rotvec([0.4, -1.0, 2.0])
        rig.publish("/tf_static", transform(f"camera_{ours.name}", *camera), LATCHED)
        position, rotation = pose_of(ours)
        goal = position + [0.04, 0, -0.03], Rotation.from_rotvec([0, 0.1, 0]) * rotation
        target = stamped_pose(f"camera_{ours.name}", *seen_from(camera, *goal))
        ours.insist(
            "target_pose", target, lambda: np.allclose(pose_of(ours)[0], goal[0], atol=2e-4)
        )
        ours.wait(0.5)
        assert (pose_of(ours)[1] * goal[1].inv()).magnitude() < 1e-3
        assert poses[-1].header.frame_id == "world"
        assert poses[-1].pose.position.x == pytest.approx(goal[0][0], abs=2e-4)
        drawn = {marker.ns: marker for marker in markers[-1].markers}
        assert drawn["tool/target"].pose.position.z == pytest.approx(goal[0][2], abs=2e-4)
        assert drawn["tool/phase"].text == "free"

    def test_bad_targets_are_refused_and_move_nothing(self, rig):
        ours = self.start(rig)
        before = ours["input.position"]
        near = pose_of(ours)[0] + 0.05, pose_of(ours)[1]
        no_turn = stamped_pose("", *near)
        turn = no_turn.pose.orientation
        turn.x = turn.y = turn.z = turn.w = 0.0
        old = transform(f"old_{ours.name}", [0, 0, 0], Rotation.identity())
        old.transforms[0].header.stamp.sec = 1
        for topic, message, words in [
            ("target_pose", stamped_pose("panda_hnad", *near), "did you mean 'panda_hand'"),
            ("target_pose", stamped_pose("panda_leftfinger", *near), "tf cannot place"),
            ("target_pose", stamped_pose("", [np.nan, 0, 0], near[1]), "finite"),
            ("target_pose", no_turn, "quaternion"),
            ("target_joint", JointState(name=["panda_joint_1"], position=[1]), "'panda_joint1'"),
            ("target_joint", JointState(name=ARM, position=[1]), "1 positions for 7 joints"),
            ("request", Request(name="tool.poze", id=7), "'tool.pose'"),
            ("request", Request(name="reset", values=[0.0] * 14, id=8), "only activation"),
            ("request", Request(name="tool.pose", values=[1.0], id=9), "number of values"),
        ]:
            ours.insist(topic, message, lambda words=words: words in ours.state.refusal)
        assert ours.state.last_request == ours.state.refused_request == 9

        def send_in_a_dead_frame():
            rig.publish("/tf", old)
            ours.publish("target_pose", stamped_pose(f"old_{ours.name}", *near))

        rig.until(lambda: "extrapolation" in ours.state.refusal, send_in_a_dead_frame)
        assert ours["input.position"] == pytest.approx(before, abs=1e-6)

    def test_a_twist_stops_when_it_goes_stale(self, rig):
        ours = self.start(rig)
        start = pose_of(ours)[0]
        twist = TwistStamped()
        twist.header.frame_id = "panda_link0"
        twist.twist.linear.y = 0.02  # Which is along the world's -x.
        ours.insist("target_twist", twist, lambda: pose_of(ours)[0][0] < start[0] - 0.01)
        ours.wait(0.6)
        stopped = pose_of(ours)[0]
        ours.wait(0.3)
        assert pose_of(ours)[0] == pytest.approx(stopped, abs=1e-5)
        assert stopped[1:] == pytest.approx(start[1:], abs=1e-4)

    def test_a_posture_is_matched_by_name_and_leaves_the_tool(self, rig):
        ours = self.start(rig)
        position, third = pose_of(ours)[0], ours["input.position"][2]
        names = ["panda_finger_joint1", "panda_joint3"]
        target = JointState(name=names, position=[0.02, third + 0.4])
        ours.insist("target_joint", target, lambda: ours["input.position"][2] > third + 0.05)
        assert pose_of(ours)[0] == pytest.approx(position, abs=1e-3)

    def test_follows_a_stock_controller_ahead_in_a_chain(self, rig):
        ours = self.start(rig)
        goal = ours["tool.pose"] + [0, 0, 0.03, 0, 0, 0, 0]
        names = [f"position.{axis}" for axis in "xyz"] + [f"orientation.{axis}" for axis in "xyzw"]
        assert rig.load("ahead", {"joint": f"{ours.name}/tool", "interface_names": names})
        assert rig.switch(["ahead"])
        rig.until(
            lambda: np.allclose(ours["tool.pose"], goal, atol=2e-4),
            lambda: rig.publish("ahead/commands", Float64MultiArray(data=goal)),
        )
        ours.insist("target_pose", PoseStamped(), lambda: "chain" in ours.state.refusal)

    def test_the_flight_recorder_replays_exactly(self, rig, tmp_path):
        from rosbags.highlevel import AnyReader

        ours = self.start(rig, ros={"record": str(tmp_path / "flight récords")})
        position, rotation = pose_of(ours)
        target = stamped_pose("", position + 0.02, rotation)
        ours.insist("target_pose", target, lambda: pose_of(ours)[0][0] > position[0] + 0.005)
        assert ours.set("tool.max_speed", 0.05).successful
        assert rig.switch(stop=[ours.name]) and rig.switch([ours.name])
        ours.insist("target_pose", target, lambda: pose_of(ours)[0][0] > position[0] + 0.019)
        rig.unload_all()

        (path,) = (tmp_path / "flight récords").iterdir()
        log = Log(path)
        assert log.complete
        assert np.ptp(log.runs[0].read("output.position")[1], axis=0).max() > 0.01
        for command in (["replay", str(path)], ["report", str(path)]):
            with pytest.raises(SystemExit) as ended:
                main(command)
            assert not ended.value.code
        with AnyReader([path]) as bag:
            messages = [
                (c.topic, bag.deserialize(data, c.msgtype)) for c, _, data in bag.messages()
            ]
        assert messages[0][0] == "/opspace/run"
        requests = {m.layout.dim[0].label for topic, m in messages if topic == "/opspace/requests"}
        assert requests == {"reset", "tool.pose", "set:tool.max_speed"}
        with path.open("rb") as file:
            reader = make_reader(file, validate_crcs=True)
            assert reader.get_header().profile == "ros2" and reader.get_summary().chunk_indexes
            topics = [channel.topic for _, channel, _ in reader.iter_messages()]
        assert sorted(topics) == sorted(topic for topic, _ in messages)


class TestMobileArm:
    hardware = ("position", True)

    def test_cmd_vel_moves_the_base_under_a_still_tool_until_it_goes_stale(self, rig):
        settings = config(joints=BASE + ARM, drive="position", base={"joints": BASE, "rate": RATE})
        ours = Remote(rig, next(NAMES), settings)
        position = pose_of(ours)[0]
        forward = Twist()
        forward.linear.x = 0.05
        rig.until(lambda: ours["input.position"][0] > 0.04, lambda: rig.publish("cmd_vel", forward))
        ours.wait(0.6)
        assert ours["output.base_velocity"] == pytest.approx(0, abs=1e-3)
        assert pose_of(ours)[0] == pytest.approx(position, abs=2e-3)


def test_the_log_of_a_killed_process_opens_up_to_its_last_second(tmp_path):
    rig = launch(tmp_path, panda("effort"))
    try:
        ours = Remote(rig, next(NAMES), config(ros={"record": str(tmp_path / "logs")}))
        ours.wait(2.0)
        rig.process.kill()
    finally:
        rig.close()
    log = Log(next((tmp_path / "logs").iterdir()))
    assert not log.complete
    assert log.runs[0].read("time")[1].max() > ours["time"][0] - 1

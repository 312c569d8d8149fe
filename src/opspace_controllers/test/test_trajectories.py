"""FollowJointTrajectory and the trajectory topic, in the real controller_manager."""

import numpy as np
import pytest
from scipy.interpolate import BPoly

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from manager_rig import Remote
from mock_panda import ARM, NAMES, RATE, START, config, goal, pose_of, stamped_pose
from opspace.cli import main
from rclpy.duration import Duration
from sensor_msgs.msg import JointState

from opspace_msgs.msg import Request

Result = FollowJointTrajectory.Result
SUCCEEDED = GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL
ABORTED = GoalStatus.STATUS_ABORTED
MOVE = np.array([0.3, 0.1, -0.2, 0.1, 0.2, -0.1, 0.3])
REST = np.zeros(7)


def seconds(duration):
    return Duration.from_msg(duration).nanoseconds * 1e-9


class TestTrajectories:
    hardware = ("position",)

    def start(self, rig, **changes):
        """At START, whatever the last test did."""
        ours = Remote(rig, next(NAMES), config(drive="position", **changes))
        if np.abs(ours["input.position"] - START).max() > 1e-3:
            erased = [JointTolerance(name=name, position=-1.0) for name in ARM]
            home = goal((0.8, START, REST))
            home.path_tolerance = erased
            assert rig.follow(ours.name, home).result()[:2] == SUCCEEDED
        ours.wait(0.05)
        return ours

    @pytest.mark.parametrize("fields", [1, 2, 3], ids=["linear", "cubic", "quintic"])
    def test_points_are_joined_by_what_they_give_in_any_order_of_joints(self, rig, fields):
        ours, order = self.start(rig), [3, 0, 6, 1, 5, 2, 4]
        points = [
            (0.0, START, REST, REST),
            (1.5, START + 0.4 * MOVE, 0.5 * MOVE, 0.3 * MOVE),
            (3.0, START + MOVE, REST, REST),
        ]
        points = [(time, *map(np.array, rest[:fields])) for time, *rest in points]
        shuffled = [(time, *(each[order] for each in rest)) for time, *rest in points]
        following = rig.follow(ours.name, goal(*shuffled, names=np.array(ARM)[order].tolist()))
        assert following.result()[:2] == SUCCEEDED

        expected = BPoly.from_derivatives([p[0] for p in points], [p[1:] for p in points])
        assert len(following.feedback) > 10 and following.feedback[0].joint_names == ARM
        for each in following.feedback:
            wanted = expected(np.clip(seconds(each.desired.time_from_start), 0, 3))
            assert list(each.desired.positions) == pytest.approx(wanted, abs=1e-6)
            assert list(each.actual.positions) == pytest.approx(wanted, abs=0.01)
            assert list(each.error.positions) == pytest.approx(
                wanted - each.actual.positions, abs=1e-6
            )

    def test_afterwards_the_tool_holds_and_takes_targets_and_the_log_replays(self, rig, tmp_path):
        ours = self.start(rig, ros={"record": str(tmp_path)})
        following = rig.follow(ours.name, goal((2.0, START + MOVE, REST)))
        following.wait(0.1)
        early = stamped_pose("", *pose_of(ours))
        ours.publish("target_pose", early)
        assert following.result()[:2] == SUCCEEDED
        assert "joint trajectory has taken the place" in ours.state.refusal
        ours.wait(0.3)
        assert ours["input.position"] == pytest.approx(START + MOVE, abs=1e-3)
        position, rotation = pose_of(ours)
        target = stamped_pose("", position + 0.02, rotation)
        ours.insist("target_pose", target, lambda: pose_of(ours)[0][0] > position[0] + 0.019)
        rig.unload_all()
        with pytest.raises(SystemExit) as ended:
            main(["replay", str(next(tmp_path.iterdir()))])
        assert not ended.value.code

    def test_the_topic_starts_at_its_stamp_and_may_leave_joints_out(self, rig):
        ours = self.start(rig, allow_partial_joints_goal=True)
        message = goal((0.0, [START[2]]), (1.0, [START[2] + 0.2]), names=[ARM[2]]).trajectory
        rig.until(lambda: rig.node.count_subscribers(f"{ours.name}/joint_trajectory"))
        due, first = rig.node.get_clock().now() + Duration(seconds=2), len(ours.states)
        message.header.stamp = due.to_msg()
        ours.insist("joint_trajectory", message, lambda: ours["joint_trajectory.active"][0])
        rig.until(lambda: not ours["joint_trajectory.active"][0])
        moved = np.abs(ours.history("input.position", first) - START).max(axis=1) > 0.01
        assert ours.stamps(first)[moved.argmax()] > due.nanoseconds * 1e-9
        assert ours["input.position"] == pytest.approx(START + 0.2 * np.eye(7)[2], abs=1e-3)

    def test_bad_goals_are_rejected_with_the_reason_and_move_nothing(self, rig):
        ours = self.start(rig)
        there = START + MOVE
        old, strict = goal((1.0, there)), goal((1.0, there))
        old.trajectory.header.stamp.sec = 5
        strict.path_tolerance = [JointTolerance(name=ARM[0], position=-0.5)]
        for message, words in [
            (goal((1.0, there), names=["panda_joint_1", *ARM[1:]]), "did you mean 'panda_joint1'"),
            (goal((1.0, there[:6]), names=ARM[:6]), "'panda_joint7' is missing"),
            (goal((1.0, there), names=[ARM[1], *ARM[1:]]), "twice"),
            (goal(), "no points"),
            (goal((1.0, there[:6])), "6 positions for 7 joints"),
            (goal((1.0, there, REST + np.nan)), "finite"),
            (goal((1.0, there), (1.0, there)), "point 1: time_from_start"),
            (goal((1.0, there + 3)), "outside its range"),
            (goal((1.0, there, MOVE)), "last point moves"),
            (old, "ago"),
            (strict, "-0.5"),
        ]:
            assert not rig.follow(ours.name, message).handle.accepted, words
            rig.until(lambda words=words: words in ours.state.refusal)
        assert ours["input.position"] == pytest.approx(START, abs=1e-3)
        assert rig.switch(stop=[ours.name])
        assert not rig.follow(ours.name, goal((1.0, there))).handle.accepted

    def test_cancel_brakes_preemption_carries_on_and_deactivation_aborts(self, rig):
        ours = self.start(rig)
        first = rig.follow(ours.name, goal((20.0, START + 4 * MOVE)))
        first.wait(0.3)
        second = rig.follow(ours.name, goal((20.0, START - 4 * MOVE)))
        assert first.result()[:2] == (ABORTED, Result.INVALID_GOAL)
        second.wait(0.3)
        second.handle.cancel_goal_async()
        assert second.result()[0] == GoalStatus.STATUS_CANCELED
        ours.wait(0.3)
        assert not ours["joint_trajectory.active"][0]
        assert ours["output.velocity"] == pytest.approx(0, abs=5e-3)
        third = rig.follow(ours.name, goal((20.0, START + MOVE)))
        third.wait(0.1)
        assert rig.switch(stop=[ours.name])
        assert third.result() == (ABORTED, Result.INVALID_GOAL, "the controller was deactivated")

    def test_tolerances_come_from_parameters_and_from_the_goal(self, rig):
        """The joints may not go as fast as the trajectory does."""
        keys = {"limits.velocity": 0.5, "constraints": {ARM[0]: {"trajectory": 0.05}}}
        ours = self.start(rig, **keys)
        out, back = goal((0.3, START + MOVE, REST)), goal((0.1, START, REST))
        status, code, text = rig.follow(ours.name, out).result()
        assert (status, code) == (ABORTED, Result.PATH_TOLERANCE_VIOLATED) and ARM[0] in text

        out.path_tolerance = [JointTolerance(name=ARM[0], position=-1.0)]
        assert rig.follow(ours.name, out).result()[:2] == SUCCEEDED
        ours.wait(0.05)
        assert ours["input.position"] == pytest.approx(START + MOVE, abs=2e-3)

        assert ours.set(f"constraints.{ARM[0]}.trajectory", 0).successful
        assert not ours.set("constraints.goal_time", -1.0).successful
        back.goal_tolerance = [JointTolerance(name=ARM[6], position=0.01)]
        back.goal_time_tolerance = Duration(seconds=0.1).to_msg()
        status, code, text = rig.follow(ours.name, back).result()
        assert (status, code) == (ABORTED, Result.GOAL_TOLERANCE_VIOLATED) and ARM[6] in text

    def test_a_fault_aborts_the_goal_with_its_name(self, rig):
        ours = self.start(rig)
        following = rig.follow(ours.name, goal((30.0, START + MOVE)))
        following.wait(0.1)
        lease = Request(name="lease", values=[0.01])
        for each in (following, None):  # The second comes while the fault lasts.
            each = each or rig.follow(ours.name, goal((1.0, START)))
            status, code, text = each.result(lambda: ours.publish("request", lease))
            assert (status, code) == (ABORTED, Result.PATH_TOLERANCE_VIOLATED)
            assert "lease_expired" in text

    def test_a_wall_in_the_way_aborts_the_goal_without_a_fault(self, rig):
        floor = pose_of(self.start(rig))[0][2] - 0.03
        rig.unload_all()
        ours = self.start(rig, workspace={"lower": [-9.0, -9.0, float(floor)], "upper": 9.0})
        status, code, text = rig.follow(ours.name, goal((2.0, START + np.eye(7)[1] / 2))).result()
        assert (status, code) == (ABORTED, Result.PATH_TOLERANCE_VIOLATED)
        assert "held back" in text and "panda_hand" in text
        assert ours.history("tool.pose")[:, 2].min() > floor - 1e-3 and not ours.state.fault

    def test_switches_to_and_from_the_stock_controller_in_motion_without_a_bump(self, rig):
        ours = self.start(rig, **{"ros.state_rate": RATE})
        stock = {"joints": ARM, "command_interfaces": ["position"]}
        assert rig.load("trajectories", stock | {"state_interfaces": ["position", "velocity"]})
        assert rig.load("broadcaster", {"joints": ARM, "interfaces": ["position"]})
        assert rig.switch(["trajectories", "broadcaster"], [ours.name])
        seen, speed = rig.listen(JointState, "joint_states"), 0.25
        sweep = START + 10 * speed * np.eye(7)[0]
        rig.follow("trajectories", goal((10.0, sweep))).wait(0.5)
        asked = rig.node.get_clock().now().nanoseconds * 1e-9
        assert rig.switch([ours.name], ["trajectories"], asap=True)
        ours.wait(1.0)
        first = np.searchsorted(ours.stamps(), asked)

        # It carries on at the arm's speed, and brakes within its limit of 15 rad/s².
        times = ours.history("time", first)[:, 0]
        speeds = ours.history("output.velocity", first)[:, 0]
        taken = ours.history("input.velocity", first)[0, 0]
        assert taken > 0 and speeds[0] == pytest.approx(taken, abs=15.1 / RATE)
        assert np.abs(np.diff(speeds) / np.diff(times)).max() < 15.1

        rig.follow(ours.name, goal((10.0, sweep - 2 * 10 * speed * np.eye(7)[0]))).wait(0.5)
        assert rig.switch(["trajectories"], [ours.name], asap=True)
        later = rig.node.get_clock().now().nanoseconds * 1e-9 + 0.3
        rig.until(lambda: seen[-1].header.stamp.sec > later)
        # Our last states may still be on their way.
        rig.until(lambda: np.allclose(seen[-1].position, ours["output.position"], 0, 1e-9))

"""What makers' drivers do to readings and commands, on plants that share no code with ours."""

import re
from collections import deque

import numpy as np
import pytest
from opspace.log import Log, LogWriter
from opspace.log.replay import replay
from opspace.sequence import Sequencer, move_to_pose
from other_arms import ARMS, Bench, basic_config
from scipy.spatial.transform import Rotation

import opspace
from opspace import paths

SPEED = 0.25


class Driver:
    """Stiff servos behind a delay and a lag. `scaling(time)` slows them, as a speed slider does."""

    def __init__(self, config, name="ur10", robot=None, start=None, lag=0.03, delay=0.004):
        arm = ARMS[name]
        self.robot, self.frame, self.lag = robot or arm.robot(), arm.frame, lag
        self.controller = opspace.Controller(self.robot, config)
        self.q = np.array(arm.start if start is None else start, float)
        self.v, self.period = 0 * self.q, 1 / self.controller.rate
        self.takes_positions = self.controller.drive == "position"
        resting = self.q if self.takes_positions else self.v
        self.queue = deque([resting] * round(delay / self.period))
        self.controller.reset(self.q, self.v)
        self.start = self.robot.pose(self.q, self.frame)

    def move(self, offset):
        self.target = self.start[0] + offset
        self.controller.task("tool").set_pose(self.target, self.start[1])

    def run(self, seconds, scaling=lambda time: 1.0, told=False, sense=None, each=None):
        """Leaves a row a tick in `joints`, `speeds`, `commands` and `faults`."""
        rows = []
        for tick in range(round(seconds / self.period)):
            time, fraction = tick * self.period, scaling(tick * self.period)
            if each:
                each(time)
            readings = {"q": self.q, "v": self.v, "speed_scaling": fraction if told else None}
            command = self.controller.update(**readings | (sense(time) if sense else {}))
            sent = command.position if self.takes_positions else command.velocity
            self.queue.append(sent)
            due = self.queue.popleft()
            if self.takes_positions:
                self.v = fraction * (due - self.q) / self.lag
            else:
                self.v = (fraction > 0) * (
                    self.v + self.period / self.lag * (fraction * due - self.v)
                )
            self.q = self.q + self.period * self.v
            rows.append((self.q, self.v, sent, command.fault))
        self.joints, self.speeds, self.commands, self.faults = map(
            np.array, zip(*rows, strict=True)
        )

    def path(self, joints):
        return np.array([self.robot.pose(q, self.frame)[0] for q in joints])

    @property
    def tool_speed(self):
        return np.linalg.norm(np.diff(self.path(self.joints), axis=0), axis=1) / self.period

    @property
    def error(self):
        return np.linalg.norm(self.robot.pose(self.q, self.frame)[0] - self.target)


def servo_config(drive="position", rate=500, frame="tool0", **more):
    config = basic_config(frame, force_axes=[]) | {"drive": drive, "rate": rate} | more
    del config["force_sensor"]
    return config


def joint_config(drive, rate=1000, **more):
    fast = {"type": "posture", "max_speed": 5, "max_acceleration": 50, "max_jerk": 5000}
    return {"drive": drive, "rate": rate, "tasks": ["posture"], "posture": fast} | more


def between(start, end, fraction):
    return lambda time: fraction if start <= time < end else 1.0


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("drive", ["position", "velocity"])
@pytest.mark.parametrize(("rate", "start"), [(500, 0.6), (125, 0.6), (500, 0.0)])
def test_the_reference_waits_for_an_arm_that_pauses(told, drive, rate, start):
    arm = Driver(servo_config(drive, rate))
    arm.move([-0.1, 0.3, 0.1])
    reference = []
    arm.run(
        3.6,
        between(start, start + 1, 0.0),
        told,
        each=lambda _: reference.append(arm.controller.signal("tool.reference_pose")[:3]),
    )
    assert np.linalg.norm(reference - arm.path(arm.joints), axis=1).max() < 0.03
    assert arm.tool_speed.max() < 1.25 * SPEED
    assert arm.controller.fault is None and arm.error < 1e-3
    assert arm.controller.signal("lag")[0] < 0.05


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_an_arm_that_is_slowed_keeps_to_its_path_and_does_not_lunge(told, drive):
    arm = Driver(servo_config(drive))
    arm.move([-0.1, 0.4, 0.1])
    arm.run(4.2, between(0.5, 2.0, 0.2), told)
    assert arm.tool_speed.max() < 1.3 * SPEED
    least = 0.17 if told else 0.1 if drive == "position" else 0.02
    assert least < arm.tool_speed[500:1000].mean() / SPEED < 0.21
    assert arm.controller.fault is None and arm.error < 1e-3


def test_a_pause_that_nothing_explains_becomes_a_fault_and_a_reported_one_does_not():
    for told, fault in ((False, "following_error"), (True, None)):
        arm = Driver(servo_config(rate=125))
        arm.move([0, 0.3, 0])
        arm.run(3.0, between(0.5, 9, 0.0), told)
        assert arm.controller.fault == fault
        assert np.abs(arm.commands[-1] - arm.q).max() < 0.005


@pytest.mark.parametrize("lag", [0.004, 0.06, 0.12, 0.25])
def test_an_arm_that_only_lags_is_not_held_back(lag):
    arm, scaling = Driver(servo_config(), lag=lag), []
    for offset in ([0, 0.3, 0], [0, 0, 0]):
        arm.move(offset)
        arm.run(
            2 + 5 * lag, each=lambda _: scaling.append(arm.controller.signal("speed_scaling")[0])
        )
    assert min(scaling) == 1 and arm.error < 1e-3


def test_a_streamed_twist_that_stops_during_a_pause_does_not_go_on_after_it():
    arm = Driver(servo_config())
    tool = arm.controller.task("tool")
    stream = lambda time: time < 0.6 and tool.set_twist([0, 0.1, 0, 0, 0, 0])  # noqa: E731
    arm.run(2.5, between(0.5, 1.5, 0.0), True, each=stream)
    assert np.linalg.norm(np.diff(arm.path(arm.joints[[700, -1]]), axis=0)) < 0.02


@pytest.mark.parametrize(("told", "start"), [(True, 0.2), (True, 2.5), (False, 2.5)])
def test_a_pause_while_approaching_or_pressing_does_not_raise_the_force(told, start):
    config = basic_config("tool0") | {"drive": "position", "rate": 250}
    arm, forces = Driver(config), []
    normal = Rotation.from_quat(arm.start[1]).apply([0, 0, 1])

    def sense(time):
        depth = (arm.robot.pose(arm.q, "tool0")[0] - arm.start[0]) @ normal - 0.003
        forces.append(max(0.0, 2e4 * depth))
        return {"wrench": [0, 0, -forces[-1], 0, 0, 0]}

    arm.controller.task("tool").set_wrench([0, 0, 10, 0, 0, 0])
    arm.run(6, between(start, start + 1, 0.0), told, sense)
    assert arm.controller.fault is None and forces[-1] == pytest.approx(10, abs=0.5)
    assert max(forces) < 15


@pytest.mark.parametrize("streams", [True, False])
def test_a_sequence_waits_for_a_long_pause(streams):
    arm = Driver(servo_config(rate=100), delay=0.01)
    corners = [
        np.r_[arm.start[0] + at, arm.start[1]] for at in ([0, 0, 0], [0, 0.2, 0], [0, 0.2, 0.2])
    ]
    arm.target = corners[-1][:3]
    steps = paths.follow(arm.controller, "tool", paths.through(corners, 0.15))
    if not streams:
        steps = move_to_pose(arm.controller, "tool", arm.target, arm.start[1])
    sequencer = Sequencer(arm.controller, steps)
    arm.run(8, between(0.6, 4.6, 0.0), True, each=lambda _: sequencer.step())
    assert sequencer.outcome.success and arm.error < 1e-3
    assert (
        not streams or np.linalg.norm(arm.path(arm.joints) - corners[1][:3], axis=1).min() < 0.015
    )


def test_a_log_with_a_pause_replays(tmp_path):
    arm = Driver(servo_config(rate=125))
    with LogWriter(tmp_path / "log.mcap") as writer:
        writer.start_run(arm.controller)
        arm.controller.reset(arm.q, arm.v)
        arm.move([0, 0.2, 0])
        arm.run(1.5, between(0.3, 0.8, 0.0), True)
    (run,) = Log(tmp_path / "log.mcap").runs
    assert set(run.read("input.speed_scaling")[1].ravel()) == {0, 1}
    comparison = replay(run)
    assert comparison.ticks == run.ticks > 0 and comparison.first_difference is None


def continuous_ur():
    text = ARMS["ur10"].urdf.read_text()
    text, count = re.subn(
        r'(name="(shoulder_pan|wrist_3)_joint" type=)"revolute"', r'\1"continuous"', text
    )
    assert count == 2
    return opspace.Robot(text)


def wrapped(q):
    return (q + np.pi) % (2 * np.pi) - np.pi


@pytest.mark.parametrize("velocity", ["measured", "positions"])
@pytest.mark.parametrize("offset", [[0, 0, 0], [0, -0.15, 0]])
def test_a_continuous_joint_that_is_reported_within_one_turn_moves_as_if_unwrapped(
    velocity, offset
):
    start, paths = [np.pi - 1e-5, -1.3, 1.6, -1.87, -1.57, np.pi - 1e-5], []
    for report in (wrapped, lambda q: q):
        arm = Driver(
            servo_config(observer={"velocity": velocity}), robot=continuous_ur(), start=start
        )
        noise = np.random.default_rng(0)
        arm.move(offset)
        arm.run(1.2, sense=lambda _: {"q": report(arm.q + noise.normal(0, 1e-4, 6))})  # noqa: B023
        arm.controller.reset(report(arm.q), arm.v)
        paths.append(np.vstack([arm.joints, arm.controller.update(report(arm.q), arm.v).position]))
        assert arm.controller.fault is None
    assert paths[0] == pytest.approx(paths[1], abs=1e-9)
    assert paths[0][-1, 0] > np.pi + 0.1 or not any(offset)


@pytest.mark.parametrize("lag", [0.05, 0.15, 0.3])
@pytest.mark.parametrize("distance", [0.15, 1.0])
def test_a_velocity_drive_that_lags_stays_inside_a_range(lag, distance):
    upper = np.add(ARMS["ur10"].start, distance)
    limits = {"upper": upper.tolist(), "following_error": 2}
    arm = Driver(joint_config("velocity", 500, limits=limits), lag=lag, delay=0.02)
    arm.controller.task("posture").set_joints(upper)
    arm.run(3)
    assert arm.controller.fault is None
    assert (arm.joints < upper).all() and (arm.q > upper - 0.05).all()


# The FR3's limits, from libfranka's rate_limiting.h.
DECELERATION = np.array([12.0, 5.17, 7.0, 8.0, 34.0, 11.0, 34.0]) / 2
OFFSET = np.array([0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35])
FR3 = {"acceleration": 9.9, "jerk": 4900}
CURVE = {"deceleration": DECELERATION.tolist(), "speed_offset": OFFSET.tolist()}


def excess_speed(robot, q, v):
    room = np.where(v > 0, robot.upper - q, q - robot.lower)
    return (np.abs(v) - np.maximum(np.sqrt(2 * DECELERATION * room) - OFFSET, 0)).max()


@pytest.mark.parametrize("drive", ["position", "velocity"])
@pytest.mark.parametrize("fault", [None, "joint_readings", "lease_expired"])
def test_commands_keep_to_an_fr3s_speed_curve_acceleration_and_jerk(drive, fault):
    arm = Driver(joint_config(drive, limits=FR3 | CURVE), "panda", lag=0.005, delay=0.002)
    noise = np.random.default_rng(0)
    arm.controller.task("posture").set_joints(np.where(arm.q > 0, arm.robot.upper, arm.robot.lower))
    if fault == "lease_expired":
        arm.controller.send("lease", [0.3])

    def sense(time):
        q = (
            arm.q
            + noise.normal(0, 2e-5, 7)
            + (np.nan if fault == "joint_readings" and time > 0.3 else 0)
        )
        return {"q": q, "period": noise.uniform(0.0008, 0.0012)}

    arm.run(2.5, sense=sense)
    v = 1000 * np.diff(arm.commands, axis=0) if drive == "position" else arm.commands
    assert arm.controller.fault == fault and np.abs(v[-1]).max() < 0.01 and np.abs(v).max() > 1.5
    assert np.abs(np.diff(v, axis=0)).max() < 10e-3 and np.abs(np.diff(v, 2, axis=0)).max() < 5e-3
    q = arm.commands[1:] if drive == "position" else arm.joints
    assert excess_speed(arm.robot, q, v) < 1e-3


def test_an_effort_drive_keeps_to_the_speed_curve_that_its_description_gives():
    text = ARMS["panda"].urdf.read_text()
    for number, figures in enumerate(zip(DECELERATION, OFFSET, strict=True), 1):
        curve = '<position_based_velocity_limits deceleration_limit="{}" velocity_offset="{}"/>'
        text = re.sub(
            rf'<joint name="panda_joint{number}" type="revolute">',
            rf"\g<0>{curve.format(*figures)}",
            text,
        )
    robot, arm = opspace.Robot(text, ARMS["panda"].robot().joints), ARMS["panda"]
    for end in (robot.lower, robot.upper):
        bench = Bench(robot, joint_config("effort"), arm.start, arm.frame)
        bench.controller.task("posture").set_joints(end)
        record = bench.run(2.5)
        assert excess_speed(robot, record.q, record.v) < 0.01
        assert np.abs(bench.q - end).max() < 0.05


def without_masses(text):
    return re.sub(
        r'effort="[^"]*"', 'effort="0"', re.sub(r"<inertial>.*?</inertial>", "", text, flags=re.S)
    )


@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_kinematics_is_enough_for_an_arm_that_takes_no_efforts(drive):
    robot = opspace.Robot(without_masses(ARMS["ur10"].urdf.read_text()))
    arm = Driver(servo_config(drive), robot=robot)
    arm.move([-0.1, 0.1, 0.1])
    arm.run(1.5)
    assert arm.controller.fault is None and arm.error < 1e-4
    with pytest.raises(opspace.ConfigError, match="link 'shoulder_link' has no inertia"):
        opspace.Controller(robot, servo_config("effort"))


def test_an_effort_drive_needs_effort_limits():
    robot = opspace.Robot(re.sub(r'effort="[^"]*"', 'effort="0"', ARMS["ur10"].urdf.read_text()))
    with pytest.raises(opspace.ConfigError, match="'shoulder_pan_joint' needs a positive effort"):
        opspace.Controller(robot, servo_config("effort"))


def test_positions_are_enough_as_the_only_state():
    config = basic_config("tool0") | {"observer": {"velocity": "positions"}}
    bench = Bench.of("ur5", config)
    bench.controller.reset(bench.q, None)
    target = bench.position + 0.05
    bench.tool.set_pose(target, bench.rotation.as_quat())
    bench.run(1.2, lambda q, v, wrench: (q, None, wrench))
    assert bench.controller.fault is None and bench.position == pytest.approx(target, abs=5e-4)
    assert bench.controller.update(bench.q * np.nan, None).fault == "joint_readings"


@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_a_moving_arm_is_taken_over_without_a_jump(drive):
    controller = opspace.Controller(ARMS["ur10"].robot(), servo_config(drive))
    q, v = np.array(ARMS["ur10"].start), np.full(6, 0.2)
    last = q + 0.034 * v if drive == "position" else v
    controller.reset(q, v, last)
    command = controller.update(q, v)
    speed = (command.position - last) * 500 if drive == "position" else command.velocity
    assert speed == pytest.approx(v, abs=0.04)


def impedance_config(frame, **more):
    return {
        "tasks": ["tool", "posture"],
        "tool": {"type": "impedance", "frame": frame},
        "posture": {"type": "posture"},
    } | more


@pytest.mark.parametrize("configure", [impedance_config, basic_config])
@pytest.mark.parametrize("adds", [True, False])
@pytest.mark.parametrize("name", ["panda", "ur10"])
def test_a_wrong_gravity_setting_is_a_fault_within_two_centimetres(name, adds, configure):
    bench = Bench.of(name, configure(ARMS[name].frame) | {"hardware_adds_gravity": not adds})
    bench.adds_gravity, faults = adds, []
    record = bench.run(1, each=lambda _: faults.append(bench.controller.fault))
    moved = np.linalg.norm(record.position - record.position[0], axis=1)
    assert moved[faults.index("gravity_setting")] < 0.01
    assert moved.max() < (0.02 if name == "panda" else 0.06) and np.abs(bench.v).max() < 0.01
    bench.controller.clear_fault()
    bench.run(0.3)
    assert bench.controller.fault == "gravity_setting"


def test_the_right_gravity_setting_is_no_fault_with_wrong_masses_or_a_later_push():
    config = impedance_config("panda_hand_tcp", hardware_adds_gravity=True)
    bench = Bench.of("panda", config, mass_error=0.3)
    bench.adds_gravity = True
    bench.run(0.5)
    bench.model.body_mass[:] *= 1.5
    bench.run(0.3)
    assert bench.controller.fault is None


@pytest.mark.parametrize("by_description", [False, True])
def test_an_arm_that_takes_itself_for_upright_holds_still_when_tilted(by_description):
    arm, tilt = ARMS["panda"], np.radians(15)
    upright = arm.robot()
    robot = arm.robot(gravity=9.81 * np.array([np.sin(tilt), 0, -np.cos(tilt)]))
    if by_description:
        mount = f"""<link name="wall"/><joint name="mount" type="fixed"><parent link="wall"/>
            <child link="panda_link0"/><origin rpy="{tilt} 0 0"/></joint></robot>"""
        robot = opspace.Robot(upright.urdf.replace("</robot>", mount), upright.joints)
    drifts = []
    for told in ({"hardware_gravity_frame": "panda_link0"}, {}):
        config = impedance_config(arm.frame, hardware_adds_gravity=True, **told)
        bench = Bench(robot, config, arm.start, arm.frame)
        bench.adds_gravity, bench.robot = True, upright
        drifts.append(bench.run(0.6).drift)
    assert drifts[0] < 1e-4 and drifts[1] > 0.005


def franka_bench():
    config = basic_config("panda_hand_tcp")
    config["force_sensor"] |= {"sign": "robot_on_surface", "zeros": "unknown"}
    bench, noise = Bench.of("panda", config), np.random.default_rng(0)
    bench.place_surface(0.002)
    return bench, lambda q, v, wrench: (q, v, noise.normal(0, 0.05, 6) - wrench)


def zeros(q, v, wrench):
    return q, v, np.zeros(6)


def test_a_frankas_estimate_presses_with_the_right_force_and_rides_out_its_zeros():
    bench, estimate = franka_bench()
    bench.tool.set_wrench([0, 0, 10, 0, 0, 0])
    assert bench.run(2, estimate).force[-300:] == pytest.approx(10, abs=0.5)
    assert bench.run(0.5, zeros).force == pytest.approx(10, abs=1.5)
    assert bench.controller.signal("force_sensor.blind") == 1
    assert bench.run(0.5, estimate).force == pytest.approx(10, abs=1.5)
    assert bench.controller.fault is None
    assert bench.run(2, zeros).force.max() < 12
    assert bench.controller.fault == "force_sensor_stale" and bench.force == 0


def test_a_frankas_zeros_are_no_fault_in_free_motion_but_nothing_is_approached_without_a_reading():
    bench, estimate = franka_bench()
    bench.run(0.3, estimate)
    bench.run(1.2, zeros)
    assert bench.controller.fault is None
    with pytest.raises(opspace.ArgumentError, match="no recent sample"):
        bench.controller.tare()
    bench.tool.set_wrench([0, 0, 10, 0, 0, 0])
    assert bench.run(0.5, zeros).force.max() == 0
    assert bench.controller.fault == "force_sensor_stale"


def test_the_zeros_of_a_dead_band_are_no_contact():
    config = basic_config("panda_hand_tcp")
    config["force_sensor"] |= {"zeros": "no_contact"}
    bench, noise = Bench.of("panda", config), np.random.default_rng(0)
    bench.place_surface(0.002)

    def sense(q, v, wrench):
        return q, v, (np.abs(wrench) > 2) * (wrench + noise.normal(0, 0.1, 6))

    for force in (10, 0, 10):
        bench.tool.set_wrench([0, 0, force, 0, 0, 0])
        bench.tool.set_pose(*bench.robot.pose(ARMS["panda"].start, bench.frame))
        bench.run(2 if force else 0.6, sense)
        assert bench.controller.fault is None and bench.force == pytest.approx(force, abs=0.5)

"""The guided task on arms that are not ours, with default gains."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from other_arms import ARMS, Bench
from scipy.spatial.transform import Rotation

import opspace

PUSH = [0, 0, 4, 0, 0, 0]


def config(frame, top=None, **tool):
    tool = {"type": "guided", "frame": frame, **tool}
    return {"force_sensor": {"frame": frame}, "tasks": ["tool"], "tool": tool, **(top or {})}


def bench(name="ur5", top=None, mass_error=0.0, **tool):
    return Bench.of(name, config(ARMS[name].frame, top, **tool), mass_error=mass_error)


def streaming(arm, request, values):
    def each(time):
        if round(time * 1000) % 10 == 0:
            arm.tool.send(request, values)

    return each


def pressing(name="ur5", **tool):
    arm = bench(name, **{"start_mode": "insertion", "admittance": 1e-3, **tool})
    arm.place_surface(0.003)
    return arm


@pytest.mark.parametrize("name", ["ur3", "ur10", "panda", "z1"])
def test_reaches_a_pose_along_a_straight_line(name):
    arm = bench(name)
    start, step = arm.position, np.array([-0.03, 0.05, 0.04])
    turn = Rotation.from_rotvec([0.1, 0, -0.2]) * arm.rotation
    arm.tool.set_pose(start + step, turn.as_quat())
    record = arm.run(1.5)
    assert arm.tool.settled
    assert_allclose(arm.position, start + step, atol=1e-4)
    assert (turn * arm.rotation.inv()).magnitude() < 1e-3
    aside = np.cross(record.position - start, step / np.linalg.norm(step))
    assert np.abs(aside).max() < 1e-3


def test_natural_damping_lags_by_its_ratio_to_kp_unless_it_is_fed_forward():
    for feedforward, lag in ((0, 0.2 * 40 / 400), (1, 0)):
        kp = np.array([400, 400, 400, 4, 4, 0.4])
        gains = {"kp": kp, "kd": kp / 20, "natural_damping": kp / 10}
        arm = bench(feedforward=feedforward, **{key: list(value) for key, value in gains.items()})
        arm.run(2, each=streaming(arm, "joint_velocity", [0.2, 0, 0, 0, 0, 0]))
        assert arm.tool.signal("joint_target")[0] - arm.q[0] == pytest.approx(lag, abs=5e-4)


@pytest.mark.parametrize(("mode", "fraction"), [(0, 0.1), (1, 0.2)])
def test_a_resonance_sets_the_servos_frequency(mode, fraction):
    arm = bench(resonance=8, feedforward=0, insertion={"feedforward": 0}, integral_limit=0)
    arm.tool.send("mode", [mode])
    arm.run(2, each=streaming(arm, "twist", [0, 0.02, 0, 0, 0, 0]))
    # Critical damping, two thirds of it natural, lags by 4 / (3 ω).
    lag = arm.tool.signal("pose_error")[1] / 0.02
    assert lag == pytest.approx(4 / (3 * 2 * np.pi * 8 * fraction), rel=0.05)


def test_defaults_follow_the_description_and_the_sensors_range():
    top = {
        "force_sensor": {"frame": "tool0", "max_force": 1000, "max_moment": 50},
        "joint_friction": {"method": "scaled_model", "reference_share": 0.5},
    }
    robot = ARMS["ur5"].robot()
    settings = config("tool0", top, compliance_frame="wrist_3_link", dead_zones="sensor_range")
    values = {each.name: each.value for each in opspace.Controller(robot, settings).parameters}
    (tool, turn), (wrist, _) = (robot.pose(np.ones(6), name) for name in ("tool0", "wrist_3_link"))
    centre = Rotation.from_quat(turn).inv().apply(wrist - tool)
    assert np.linalg.norm(centre) > 0.05
    assert_allclose(values["tool.compliance_centre"], centre, atol=1e-9)
    assert_allclose(values["tool.contact_dead_zone"], [2, 0.1])
    assert_allclose(values["joint_friction.boundary"], robot.velocity_limit / 100)
    assert_allclose(values["joint_friction.reference_share"], 0.5)


def test_the_integral_lifts_a_sag_up_to_its_limit():
    def sag(limit):
        arm = bench(mass_error=0.05, integral_limit=limit)
        start = arm.position
        arm.run(3.5)
        return np.linalg.norm(arm.position - start)

    full = sag(0)
    assert sag(100) < 0.01 * full
    assert 0.1 * full < sag(0.5) < 0.9 * full


@pytest.mark.parametrize(
    ("request_name", "values", "mode"),
    [
        ("twist", [0.05, 0, 0, 0, 0, 0], "position"),
        ("joint_velocity", [0.1, 0, 0, 0, 0, 0], "position"),
        ("twist", [0.05, 0, 0, 0, 0, 0], "insertion"),
        ("handle_wrench", [10, 0, 0, 0, 0, 0], "insertion"),
    ],
)
def test_a_stream_that_stops_arriving_stops_the_arm(request_name, values, mode):
    arm = bench(start_mode=mode)
    assert arm.run(0.6, each=streaming(arm, request_name, values)).speed[-1] > 0.005
    assert arm.run(1.2).speed[-1] < 2e-4


def test_cartesian_motion_stops_before_a_singularity_and_can_leave_again():
    arm = bench()
    outward = np.r_[0.25 * arm.position[:2] / np.linalg.norm(arm.position[:2]), 0, 0, 0, 0]
    record = arm.run(5, each=streaming(arm, "twist", outward))
    assert arm.tool.signal("singular") == 1
    assert arm.tool.signal("singularity") > 0.05
    assert record.speed[-1] < 1e-3
    assert np.ptp(record.position[:, 2]) < 0.01
    arm.run(1, each=streaming(arm, "twist", -outward))
    assert arm.tool.signal("singular") == 0
    assert arm.controller.fault is None


@pytest.mark.parametrize("wrist", [0, 1e-8, 1e-4])
def test_only_joint_commands_act_at_a_singularity(wrist):
    start = np.array(ARMS["ur5"].start)
    start[4] = wrist
    arm = Bench(ARMS["ur5"].robot(), config("tool0"), start, "tool0")
    assert arm.run(0.3, each=streaming(arm, "twist", [0.1, 0.1, 0, 0.2, 0, 0])).drift < 1e-6
    with pytest.raises(opspace.ArgumentError, match="singularity"):
        arm.tool.send("mode", [1])
    arm.tool.set_joints({arm.robot.joints[4]: -0.6})
    arm.run(2.2)
    assert arm.q[4] == pytest.approx(-0.6, abs=2e-3)
    assert arm.tool.settled
    arm.tool.send("mode", [1])


def test_a_joint_limit_stops_the_whole_cartesian_motion_on_its_path():
    lower = np.array(ARMS["ur5"].start) - 0.15
    arm = bench(top={"limits": {"lower": list(lower)}})
    record = arm.run(3, each=streaming(arm, "twist", [0, -0.1, 0, 0, 0, 0]))
    assert 0 < (record.q - lower).min() < 0.04
    assert record.speed[-1] < 1e-3
    assert np.ptp(record.position[:, [0, 2]], axis=0).max() < 2e-3


@pytest.mark.parametrize("name", ["ur5", "panda"])
@pytest.mark.parametrize("gain", [2, 10])
def test_the_steady_force_is_the_user_gain_times_the_push(name, gain):
    arm = pressing(name, user_gain=gain, admittance=2e-3 if name == "panda" else 1e-3)
    record = arm.run(3, each=streaming(arm, "handle_wrench", PUSH))
    assert_allclose(record.force[-300:], gain * 4, rtol=0.02)
    assert arm.tool.wrench[2] == pytest.approx(gain * 4, rel=0.02)


def test_free_speed_is_the_admittance_times_the_push_and_locked_axes_stay():
    arm = bench(start_mode="insertion", admittance=[1e-3, 0, 2e-3, 0, 0, 0])
    record = arm.run(1, each=streaming(arm, "handle_wrench", [2, 3, -4, 1, 1, 1]))
    velocity = arm.rotation.inv().apply(record.position[-1] - record.position[-101]) / 0.1
    assert_allclose(velocity, [5 * 1e-3 * 2, 0, 5 * 2e-3 * -4], atol=3e-4)


def test_a_moment_turns_the_load_about_the_centre_of_compliance():
    centre = [0.05, -0.1, 0.2]
    arm = bench(start_mode="insertion")
    arm.tool.send("compliance_centre", centre)
    before, rotation = arm.position + arm.rotation.apply(centre), arm.rotation
    arm.run(1, each=streaming(arm, "handle_wrench", [0, 0, 0, 15, 0, 0]))
    arm.run(0.7)
    assert (arm.rotation * rotation.inv()).magnitude() > 0.14
    assert_allclose(arm.position + arm.rotation.apply(centre), before, atol=3e-4)


def test_a_handle_sensor_has_a_dead_zone_and_its_death_stops_the_arm():
    top = {"force_sensors": ["handle"], "handle": {"frame": "tool0"}}
    tool = {"start_mode": "insertion", "handle_sensor": "handle", "handle_dead_zone": [2, 1]}
    arm = bench(top=top, **tool)

    def hand(force):
        return lambda q, v, wrench: (q, v, np.array([wrench, [force, 0, 0, 0, 0, 0]]))

    assert arm.run(0.3, hand(1.9)).drift < 1e-6
    assert arm.run(0.7, hand(10)).speed[-1] == pytest.approx(5 * 2e-4 * 10, rel=0.02)
    assert arm.run(0.7, hand(np.nan)).speed[-1] < 1e-4


def test_changes_of_mode_and_gain_do_not_jump_the_effort():
    fast = {"limits": {"effort_rate": 1e9}}
    arm = bench(
        top=fast,
        mass_error=0.1,
        bandwidth=10,
        integral_limit=0,
        insertion={"kp": [8e3, 8e3, 3e3, 20, 20, 2]},
    )
    arm.run(0.5, each=streaming(arm, "twist", [0.05, 0, 0, 0, 0, 0]))
    for change in (
        lambda: arm.tool.send("mode", [1]),
        lambda: arm.tool.send("mode", [0]),
        lambda: arm.controller.set_parameter("tool.bandwidth", 30),
    ):
        before = arm.effort
        change()
        record = arm.run(0.6)
        assert np.abs(record.effort[0] - before).max() < 0.5
        assert record.effort_step < 0.5


def test_a_jam_stops_the_push_until_it_is_cleared():
    arm = pressing(jam_force=15)
    push = streaming(arm, "handle_wrench", PUSH)
    record = arm.run(4, each=push)
    assert arm.tool.signal("jammed") == 1
    assert record.force.max() > 15
    assert record.force[-1] < 2
    assert arm.controller.fault is None
    assert arm.run(0.5, each=streaming(arm, "handle_wrench", np.negative(PUSH))).drift > 0.004
    assert arm.tool.signal("jammed") == 1
    arm.tool.send("clear_jam")
    assert arm.run(1.2, each=push).force.max() > 10


def test_a_jam_can_clear_when_the_handle_is_let_go():
    arm = pressing(jam_force=15, jam_release_time=0.2)
    arm.run(2.5, each=streaming(arm, "handle_wrench", PUSH))
    assert arm.tool.signal("jammed") == 1
    arm.run(0.8)
    assert arm.tool.signal("jammed") == 0


def test_sliding_under_load_is_no_jam():
    arm = pressing(jam_force=15)
    record = arm.run(2.5, each=streaming(arm, "handle_wrench", [3, 0, 4, 0, 0, 0]))
    assert record.force[-1] > 18
    assert arm.tool.signal("jammed") == 0


def test_a_dead_contact_sensor_is_a_fault_and_the_push_ends():
    arm = pressing()
    push = streaming(arm, "handle_wrench", PUSH)
    arm.run(2, each=push)
    record = arm.run(1, lambda q, v, wrench: (q, v, wrench * np.nan), lambda time: time or push(0))
    assert arm.controller.fault == "force_sensor_stale"
    assert record.force.max() < 22


@pytest.mark.parametrize("drive", ["position", "velocity"])
def test_the_admittance_drives_an_arm_that_takes_no_efforts(drive):
    robot, q = ARMS["ur5"].robot(), np.array(ARMS["ur5"].start)
    settings = config("tool0", {"drive": drive, "rate": 250}, start_mode="insertion")
    controller = opspace.Controller(robot, settings)
    origin, quaternion = robot.pose(q, "tool0")
    normal, v = Rotation.from_quat(quaternion).apply([0, 0, 1]), np.zeros(6)
    controller.reset(q, v)
    for _ in range(750):
        force = max(0, 5e4 * ((robot.pose(q, "tool0")[0] - origin) @ normal - 0.004))
        controller.send("tool.handle_wrench", PUSH)
        command = controller.update(q, v, [0, 0, -force, 0, 0, 0])
        v = command.velocity if drive == "velocity" else (command.position - q) * 250
        q = q + v / 250
    assert force == pytest.approx(20, rel=0.01)


def test_a_joint_that_cannot_follow_is_a_fault():
    arm = bench(max_error=0.05)
    q = arm.q
    arm.controller.send("tool.joints", q + 0.5)
    for _ in range(600):
        command = arm.controller.update(q, 0 * q, np.zeros(6))
    assert command.fault == "following_error"


def test_what_cannot_work_is_refused_by_name():
    robot = ARMS["ur5"].robot()
    for settings, words in (
        (config("tool0", kp=[1, 2]), "tool.kp"),
        (config("tool0", admittance=-1), "tool.admittance"),
        (config("tool0", handle_sensor="hand"), "hand"),
        (config("tool0", handle_sensor="force_sensor"), "also the contact sensor"),
        (config("base_link"), "no joint"),
        (config("tool0", compliance_frame="wrist_1_link"), "a joint moves between"),
        ({"tasks": ["t"], "t": config("tool0", start_mode="insertion")["tool"]}, "force_sensor"),
    ):
        with pytest.raises(opspace.ConfigError, match=words):
            opspace.Controller(robot, settings)
    arm = bench(start_mode="insertion")
    for request, values in (("mode", [2]), ("joints", arm.q), ("handle_wrench", [np.nan] * 6)):
        with pytest.raises(opspace.ArgumentError):
            arm.tool.send(request, values)

"""What goes wrong in contact is a fault, and after any fault the arm stops pressing."""

import numpy as np
import pytest
from other_arms import ARMS, Bench, Servo, basic_config
from scipy.spatial.transform import Rotation
from several_arms import object_config, team

PRESS = [0, 0, 10, 0, 0, 0]
DRIVES = ["effort", "position", "velocity"]


def arm_on(drive, config, stiffness, gap=0.002, name="ur5"):
    bench = Bench.of(name, config) if drive == "effort" else Servo(name, config | {"drive": drive})
    bench.place_surface(gap, stiffness)
    return bench


def dead(q, v, wrench):
    return q, v, wrench * np.nan


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("kind", ["motion_force", "impedance", "guided", "position"])
def test_after_the_force_limit_the_arm_lets_go(drive, kind):
    config = basic_config("tool0") | {"tool": {"type": kind, "frame": "tool0", "max_speed": 0.05}}
    config["force_sensor"]["max_force"] = 30
    if kind == "impedance":
        config["tool"]["stiffness"] = [3000] * 3 + [100] * 3
    bench = arm_on(drive, config, 1e5)
    bench.tool.set_pose(bench.position + 0.05 * bench.surface[1], bench.rotation.as_quat())
    for _ in range(300):
        if bench.controller.fault or not bench.run(0.01):
            break
    assert bench.controller.fault == "force_limit"
    record = bench.run(1.5)
    assert record.force[700:].max() == 0 and record.drift < 0.035
    assert np.abs(record.v[-100:]).max() < 1e-3


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("stiffness", [2e3, 1e5])
@pytest.mark.parametrize("fault", ["lease_expired", "force_sensor_stale"])
def test_a_tool_that_is_left_alone_backs_off(drive, stiffness, fault):
    bench = arm_on(drive, basic_config("tool0"), stiffness)
    bench.tool.set_wrench(PRESS)
    assert bench.run(2).force[-1] == pytest.approx(10, abs=0.3)
    if fault == "lease_expired":
        bench.controller.send("lease", [0.05])
    record = bench.run(1, dead if fault == "force_sensor_stale" else None)
    assert bench.controller.fault == fault
    assert record.force.max() < 11 and record.force[500:].max() == 0 and record.drift < 0.02


def test_two_arms_keep_their_grip_in_a_fault():
    robot, frames, start = team(("ur5", "ur5"))
    bench = Bench(robot, object_config(frames), start, frames[0])
    controller, q, v = bench.controller, bench.q, bench.v
    controller.send("box.squeeze", [30])
    gripping = [controller.update(q, v) for _ in range(1000)][-1].effort
    controller.send("lease", [0.01])
    command = [controller.update(q, v) for _ in range(1000)][-1]
    assert command.fault == "lease_expired"
    assert command.effort == pytest.approx(gripping, abs=0.01)
    assert np.abs(gripping - robot.gravity_effort(q)).max() > 5


def test_clearing_the_fault_does_not_revive_a_dead_sensor():
    bench = Bench.of("ur5")
    bench.run(0.1)
    bench.run(0.1, dead)
    bench.controller.clear_fault()
    bench.tool.set_pose(bench.position + 0.1, bench.rotation.as_quat())
    assert bench.run(0.5, dead).drift < 2e-3
    assert bench.controller.fault == "force_sensor_stale"


def test_a_force_that_keeps_swinging_is_a_fault():
    gains = {"force_proportional": 3.0, "force_integral": 300.0, "force_damping": 20.0}
    bench = arm_on("effort", basic_config("tool0", **gains), 5e3)
    bench.tool.set_wrench(PRESS)
    record = bench.run(4)
    assert bench.controller.fault == "oscillation" and record.force[-500:].max() == 0


def test_a_contact_that_turns_harder_is_measured_again():
    bench = arm_on("position", basic_config("tool0"), 1e3)
    bench.tool.set_wrench(PRESS)
    bench.run(3)
    normal = bench.surface[1]
    bench.surface = bench.position - 4 / 1e5 * normal, normal, 1e5
    assert bench.run(3).force[-500:] == pytest.approx(10, abs=0.1)
    assert bench.tool.signal("stiffness") == pytest.approx(1e5, rel=0.2)


@pytest.mark.parametrize("delay", [45, 70])  # It rings in contact, or bounces.
def test_a_sensor_that_is_later_than_the_law_knows_lowers_the_gains(delay):
    bench, samples = arm_on("position", basic_config("tool0"), 5e3), [np.zeros(6)] * delay
    bench.tool.set_wrench(PRESS)

    def late(q, v, wrench):
        samples.append(wrench)
        return q, v, samples.pop(0)

    assert bench.run(7, late).force[-500:] == pytest.approx(10, abs=0.2)
    assert bench.tool.signal("backoff") > 0.4 and bench.controller.fault is None


@pytest.mark.parametrize(("wait", "factor"), [(0.2, 2), (2.0, 1)])
def test_an_overshoot_soon_after_a_loading_halves_the_measured_compliance(wait, factor):
    bench = arm_on("position", basic_config("tool0"), 2e3)
    bench.tool.set_wrench(PRESS)
    while bench.run(0.05).force[-1] < 9.5:
        assert bench.controller.time < 5
    bench.run(wait)
    before = bench.tool.signal("stiffness")[0]
    bench.run(2, lambda q, v, wrench: (q, v, 1.6 * wrench))  # As when a pad comes to lie flat
    assert bench.tool.signal("stiffness")[0] == pytest.approx(factor * before)
    assert bench.controller.fault is None and bench.tool.wrench[2] == pytest.approx(10, abs=0.2)


def test_a_force_that_stays_too_high_is_a_fault():
    bench = arm_on("effort", basic_config("tool0"), 1e4)
    bench.tool.set_wrench(PRESS)
    bench.run(2)
    random = np.random.default_rng(0)
    bench.run(1, lambda q, v, wrench: (q, v, np.array([0, 0, random.normal(-25, 0.1), 0, 0, 0])))
    assert bench.controller.fault == "force_runaway"


@pytest.mark.parametrize(("moment", "fault"), [(0.2, None), (4, "pose_lost")])
def test_a_tool_that_is_forced_from_its_pose_is_a_fault(moment, fault):
    bench = Bench.of("panda")
    bench.data.body("panda_link7").xfrc_applied[3] = moment
    bench.run(0.5)
    assert bench.controller.fault == fault


@pytest.mark.parametrize("drive", ["position", "velocity"])
@pytest.mark.parametrize("lag", [0.014, 0.08])
def test_a_servos_lag_and_the_surfaces_stiffness_are_measured(drive, lag):
    bench = Servo("ur5", basic_config("tool0") | {"drive": drive}, lag)
    bench.place_surface(0.003, 2e4)
    bench.tool.set_wrench(PRESS)
    record = bench.run(3)
    assert bench.controller.signal("lag") == pytest.approx(lag, rel=0.15)
    assert bench.tool.signal("stiffness") == pytest.approx(2e4, rel=0.3)
    assert record.force.max() < 13 and record.force[-500:] == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("drive", ["effort", "position"])
def test_a_lone_axis_can_hold_no_force_along_an_axis_of_the_world(drive):
    def force(**keys):
        config = basic_config("tool0", axes="root", force_axes=["fx"], **keys)
        bench = arm_on(drive, config, 2e4)
        point, normal = bench.position, np.array([1.0, 0, 0])

        def close_in(time):  # A door, as it swings across the tool's path.
            bench.surface = point - 0.004 * time * normal, normal, 2e4

        def sense(q, v, wrench):
            return q, v, np.r_[bench.rotation.inv().apply(-bench.force * normal), 0, 0, 0]

        return bench.run(1.5, sense, close_in).force[-1]

    assert force(zero_force=True) < 3 and force() > 30


def test_a_declared_payload_neither_sags_nor_reads_as_contact():
    mass, center = 2.0, np.array([0.03, 0, 0.05])

    def carry(declared, adds_gravity=False):
        config = basic_config("tool0") | {"tool": {"type": "impedance", "frame": "tool0"}}
        bench = Bench.of("ur5", config | {"hardware_adds_gravity": adds_gravity})
        bench.adds_gravity, weight = adds_gravity, mass * bench.robot.gravity
        load = bench.data.body("wrist_3_link")

        def sense(q, v, wrench):
            lever = bench.position + bench.rotation.apply(center) - load.xipos
            load.xfrc_applied[:] = np.r_[weight, np.cross(lever, weight)]
            felt = bench.rotation.inv().apply(weight)
            return q, v, np.r_[felt, np.cross(center, felt)]

        if declared:
            bench.controller.set_payload(mass, center)
        bench.run(1.5, sense)
        start = bench.robot.pose(ARMS["ur5"].start, "tool0")[0]
        return np.linalg.norm(bench.position - start), np.abs(bench.tool.wrench).max()

    assert carry(False) > (0.03, 15)
    for adds_gravity in (False, True):
        assert carry(True, adds_gravity) == pytest.approx((0, 0), abs=1e-3)


def test_a_payload_changes_the_model_as_a_link_of_that_mass_would():
    robot, q, v = ARMS["ur5"].robot(), np.array(ARMS["ur5"].start), np.full(6, 0.1)
    link = (
        '<link name="load"><inertial><origin xyz="0.1 0 0.2"/><mass value="3"/><inertia ixx="0" '
        'iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/></inertial></link><joint name="grip" '
        'type="fixed"><parent link="tool0"/><child link="load"/></joint></robot>'
    )
    config = basic_config("tool0") | {"limits": {"effort_rate": 1e9}}
    benches = [
        Bench(each, config, q, "tool0")
        for each in (robot, type(robot)(robot.urdf.replace("</robot>", link)))
    ]
    benches[0].controller.set_payload(3, [0.1, 0, 0.2])
    first, second = (bench.controller.update(q, v).effort for bench in benches)
    assert first == pytest.approx(second, abs=1e-8)


def test_joint_torques_stand_in_for_a_force_sensor():
    config = basic_config("tool0")
    config["force_sensor"]["source"] = "joint_torques"
    bench = arm_on("effort", config, 1e4)
    bench.tool.set_wrench(PRESS)

    def sense(q, v, wrench):
        return q, v, None, None, None, None, bench.data.qfrc_applied[bench.dofs]

    assert bench.run(3, sense).force[-300:] == pytest.approx(10, abs=0.2)
    pushed = bench.robot.jacobian(bench.q, "tool0")[:3].T @ (-10 * bench.surface[1])
    assert bench.controller.signal("external_effort") == pytest.approx(pushed, abs=0.15)
    bench.run(0.2)
    assert bench.controller.fault == "force_sensor_stale"


def spring(name="ur5", **keys):
    tool = {"type": "impedance", "frame": ARMS[name].frame, **keys}
    return Bench.of(name, {"tasks": ["tool"], "tool": tool})


@pytest.mark.parametrize("stay", [True, False])
def test_a_spring_that_is_restored_after_guiding_does_not_lunge(stay):
    bench = spring(stiffness=[0, 0, 0, 30, 30, 30])
    start, quaternion = bench.position, bench.rotation.as_quat()
    bench.data.body("wrist_3_link").xfrc_applied[1] = 3
    bench.run(1.2)
    bench.data.body("wrist_3_link").xfrc_applied[1] = 0
    assert bench.run(3).speed[-1] < 2e-3 and np.linalg.norm(bench.position - start) > 0.15
    if stay:
        bench.tool.set_pose(bench.position, quaternion)
    bench.controller.set_parameter("tool.stiffness", [1000] * 3 + [30] * 3)
    record = bench.run(2.5)
    if stay:
        assert record.drift < 2e-3
    else:
        assert record.speed.max() < 0.27 and bench.position == pytest.approx(start, abs=1e-3)


def test_a_twist_into_a_table_does_not_wind_the_spring_up():
    bench = spring()
    bench.place_surface(0.005, 2e4)
    twist = np.r_[0.1 * bench.surface[1], 0, 0, 0]
    assert bench.run(4, each=lambda time: bench.tool.set_twist(twist)).force[-1] > 90
    assert bench.run(0.5, each=lambda time: bench.tool.set_twist(-twist)).force[-1] == 0


def test_the_state_says_what_stiffness_a_softened_spring_has():
    bench = spring("kinova", axes="root", stiffness=[500] * 3 + [300] * 3)
    before = bench.rotation
    bench.data.body(bench.model.dof_bodyid[-1]).xfrc_applied[3] = 0.01
    bench.run(2)
    said = bench.tool.signal("stiffness")[3]
    assert bench.tool.signal("softened") == 1 and said < 100
    assert 0.01 / (bench.rotation * before.inv()).as_rotvec()[0] == pytest.approx(said, rel=0.05)


def test_each_joint_has_its_own_stiffness():
    stiffness, push = np.array([400, 200, 100, 20, 10, 1]), np.array([4, -4, 2, 0.3, -0.2, 0.02])
    config = {"tasks": ["arm"], "arm": {"type": "joint_impedance", "stiffness": stiffness.tolist()}}
    bench = Bench.of("ur5", config)
    target = bench.q + 0.2
    bench.controller.task("arm").set_joints(target)
    assert bench.run(2).q[-1] == pytest.approx(target, abs=1e-3)

    def add_push(q, v, wrench):
        bench.effort = bench.effort + push
        return q, v, wrench

    assert bench.run(2, add_push).q[-1] - target == pytest.approx(push / stiffness, rel=0.02)


@pytest.mark.parametrize("rate", [10, 100])
@pytest.mark.parametrize("extrapolate", [False, True])
def test_poses_at_a_steady_rate_are_followed_smoothly(rate, extrapolate):
    keys = {
        "max_speed": 1.0,
        "max_acceleration": 5.0,
        "max_jerk": 200.0,
        "extrapolate": extrapolate,
    }
    bench = Bench.of("ur5", basic_config("tool0", **keys))
    start, quaternion = bench.position, Rotation.as_quat(bench.rotation)

    def each(time):
        if round(1000 * time) % (1000 // rate) == 0:
            bench.tool.set_pose(start + [0, -0.1 * time, 0], quaternion)

    record = bench.run(2, each=each)
    assert record.speed[1000:] == pytest.approx(0.1, abs=0.015)
    lag = (record.position[1000:, 1] - start[1]) / 0.1 + np.arange(1000, 2000) / 1000
    assert lag.max() < (0.01 if extrapolate else 0.05 + 1 / rate)
    assert bench.run(1).position[-1] == pytest.approx(start - [0, 0.2 - 0.1 / rate, 0], abs=1e-4)

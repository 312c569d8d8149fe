"""Bad readings, lost contact and odd periods, while pressing."""

import re

import numpy as np
import pytest
from opspace_sim.serial_arm import bent_pose, serial_arm
from other_arms import ARMS, Bench, basic_config
from scipy.spatial.transform import Rotation

import opspace

PRESS = [0, 0, 10, 0, 0, 0]


def noisy(seed=0):
    random = np.random.default_rng(seed)
    return lambda q, v, wrench: (q, v, wrench + random.normal(size=6) * np.repeat([0.1, 0.005], 3))


def pressing(sense=None, **tool):
    bench = Bench.of("ur5", basic_config("tool0", **tool))
    bench.place_surface(0.0005)
    bench.tool.set_wrench(PRESS)
    assert bench.run(1.2, sense).force[-1] == pytest.approx(10, abs=0.3)
    return bench


def test_approach_impact_and_contact_follow_each_other():
    bench, phases = Bench.of("ur5"), []
    bench.place_surface(0.002, stiffness=1e5)
    bench.tool.set_wrench(PRESS)
    record = bench.run(1, each=lambda time: phases.append(bench.tool.phase))
    assert list(dict.fromkeys(phases)) == ["free", "approach", "impact", "contact"]
    assert record.speed[200:350] == pytest.approx(0.005, rel=0.02)


def test_letting_go_never_presses_deeper():
    bench = pressing()
    bench.tool.set_pose(
        bench.position + bench.rotation.apply([0, 0, 0.05]), bench.rotation.as_quat()
    )
    bench.run(0.6)
    bench.tool.set_wrench(np.zeros(6))
    assert bench.run(0.7).force.max() < 10.5 and bench.tool.phase == "free"


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_one_bad_force_sample_is_skipped(bad):
    bench = pressing()
    bench.run(0.001, lambda q, v, wrench: (q, v, wrench + [0, 0, bad, 0, 0, 0]))
    assert bench.run(0.3).force == pytest.approx(10, abs=0.1)
    assert bench.controller.fault is None


@pytest.mark.parametrize("reading", [None, [np.nan] * 6, [0, 0, -9.7, 0, 0, 0], [0] * 6])
def test_a_dead_or_frozen_sensor_is_a_fault_and_the_arm_does_not_push_harder(reading):
    bench = pressing(noisy())
    record = bench.run(1, lambda q, v, wrench: (q, v, reading))
    assert bench.controller.fault == "force_sensor_stale"
    assert record.force.max() < 11 and record.force[-1] == 0 and record.drift < 0.02


def test_a_sensor_that_never_spoke_matters_only_once_it_is_needed():
    bench = Bench.of("ur5")
    bench.run(0.2, lambda q, v, wrench: (q, v))
    assert bench.controller.fault is None
    bench.tool.set_wrench(PRESS)
    assert bench.run(0.3, lambda q, v, wrench: (q, v)).drift < 0.001
    assert bench.controller.fault == "force_sensor_stale"


def test_a_sensor_that_always_reads_zero_cannot_push_on_for_ever():
    bench = Bench.of("ur5")
    bench.place_surface(0.0005, stiffness=1e5)
    bench.tool.set_wrench(PRESS)
    force = bench.run(2.5, lambda q, v, wrench: (q, v, np.zeros(6))).force
    assert bench.controller.fault == "blocked" and force[-1] < force.max() / 2


def test_a_force_past_the_limit_is_a_fault_that_relaxes():
    config = basic_config("tool0")
    config["force_sensor"]["max_force"] = 30
    bench = Bench.of("ur5", config)
    with pytest.raises(opspace.ArgumentError, match="max_force"):
        bench.tool.set_wrench([0, 0, 30, 0, 0, 0])
    bench.place_surface(0.002)
    bench.tool.set_pose(
        bench.position + bench.rotation.apply([0, 0, 0.1]), bench.rotation.as_quat()
    )
    force = bench.run(1).force
    assert bench.controller.fault == "force_limit" and force[-1] < 30


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("which", [0, 1])
def test_bad_joint_readings_give_a_fault_and_a_finite_command(bad, which):
    def corrupt(*readings):
        readings[which][2] = bad
        return readings

    bench = pressing()
    record = bench.run(0.05, corrupt)
    assert bench.controller.fault == "joint_readings"
    assert np.isfinite(record.effort).all() and record.effort_step <= 1
    with pytest.raises(opspace.ArgumentError, match="still not finite"):
        bench.controller.clear_fault()
    assert np.abs(bench.run(0.5).v[-1]).max() < 0.01
    bench.controller.clear_fault()
    assert bench.run(0.2).drift < 1e-3 and bench.controller.fault is None


def test_bad_readings_before_any_good_one_command_nothing():
    controller = opspace.Controller(ARMS["ur5"].robot(), basic_config("tool0"))
    command = controller.update(np.full(6, np.nan), np.zeros(6))
    assert command.fault == "joint_readings" and not command.effort.any()


def test_a_tare_averages_since_the_reading_last_changed():
    bench, random, left = Bench.of("ur5"), np.random.default_rng(0), []
    q, v = bench.q, np.zeros(6)
    for bias in random.uniform(-2, 2, (12, 1, 6)):
        for noise in random.normal(0, 0.3, (1200, 1, 6)):
            bench.controller.update(q, v, bias + noise)
        bench.controller.tare()
        for _ in range(20):
            bench.controller.update(q, v, bias)
        left.append(bench.controller.signal("force_sensor.wrench"))
    # The mean of a second errs by 0.0095, and that of a tenth of a second by 0.03.
    assert np.sqrt(np.mean(np.square(left))) < 0.015


def test_a_tared_sensor_with_bias_and_a_heavy_tool_does_not_drift_when_tilted():
    config = basic_config("tool0")
    config["force_sensor"] |= {"tool_mass": 1.0, "tool_center": [0.01, 0, 0.05]}
    bench = Bench.of("ur5", config)

    def sense(q, v, wrench):
        weight = bench.rotation.inv().apply([0, 0, -9.81])
        return q, v, wrench + np.r_[weight + [3, -2, 8], np.cross([0.01, 0, 0.05], weight) + 0.2]

    bench.run(0.1, sense)
    assert np.abs(bench.tool.wrench).max() == pytest.approx(8)
    bench.controller.tare()
    assert bench.run(0.2, sense).drift < 1e-6 and np.abs(bench.tool.wrench).max() < 1e-3
    bench.tool.set_pose(
        bench.position, (bench.rotation * Rotation.from_rotvec([np.pi / 2, 0, 0])).as_quat()
    )
    bench.run(2.5, sense)
    assert bench.run(0.2, sense).drift < 1e-5 and np.abs(bench.tool.wrench).max() < 1e-3
    bench.place_surface(0.0005)
    bench.tool.set_wrench(PRESS)
    assert bench.run(1.2, sense).force[-1] == pytest.approx(10, abs=0.1)
    with pytest.raises(opspace.ArgumentError, match="while a task presses"):
        bench.controller.tare()


def test_the_wrench_is_carried_to_the_force_point_and_motion_stays_at_its_own():
    tip = (
        '<link name="tip"/><joint name="to_tip" type="fixed"><parent link="tool0"/>'
        '<child link="tip"/><origin xyz="0.05 0 0.15"/></joint></robot>'
    )
    arm = ARMS["ur5"]
    robot = opspace.Robot(arm.robot().urdf.replace("</robot>", tip))
    bench = Bench(robot, basic_config("tool0", force_frame="tip"), arm.start, "tip")
    bench.place_surface(0.0005)
    bench.tool.set_wrench(PRESS)
    bench.run(1.2, lambda q, v, w: (q, v, np.r_[w[:3], np.cross([0.05, 0, 0.15], w[:3])]))
    assert bench.tool.wrench == pytest.approx(PRESS, abs=0.05)
    assert bench.tool.pose[0] == pytest.approx(robot.pose(bench.q, "tool0")[0], abs=1e-5)


def test_lost_contact_is_sought_at_the_approach_speed_and_then_a_fault():
    bench = pressing(lost_distance=0.008)
    bench.surface = None
    record = bench.run(2.2)
    assert record.speed[300:1000] == pytest.approx(0.005, rel=0.05)
    assert bench.controller.fault == "contact_lost" and record.drift < 0.01
    assert record.speed[-1] < 1e-4


def test_an_approach_that_finds_nothing_is_a_fault():
    bench = Bench.of("ur5", basic_config("tool0", approach_distance=0.002))
    bench.tool.set_wrench(PRESS)
    assert bench.run(0.8).drift < 0.003 and bench.controller.fault == "no_contact"


@pytest.mark.parametrize("first", [0.0, 3e8, -1.0, np.nan])
def test_an_odd_first_period_and_jitter_cause_no_jump(first):
    def move(period):
        bench = Bench.of("ur5")
        bench.tool.set_pose(bench.position + [0.05, 0, 0], bench.rotation.as_quat())
        return bench, bench.run(0.5, lambda *readings: (*readings, period()))

    periods = iter([first, *np.random.default_rng(0).uniform(0.0008, 0.0012, 500)])
    bench, record = move(lambda: next(periods))
    assert record.position == pytest.approx(move(lambda: None)[1].position, abs=1e-3)
    assert record.effort_step <= 1 and bench.controller.signal("wrong_rate") == 0


def test_a_wrong_rate_is_reported():
    bench = Bench.of("ur5")
    bench.run(0.6, lambda *readings: (*readings, 0.002))
    assert bench.controller.signal("wrong_rate") == 1
    assert bench.controller.signal("measured_rate") == pytest.approx(500, rel=0.02)


def light_wrist():
    """An arm whose last three joints turn 1e-6 kg m² or so."""
    parts = serial_arm(6).split('<link name="link3">')
    parts[1] = re.sub(r'<mass value=".*?"', '<mass value="0.01"', parts[1])
    parts[1] = re.sub(r'(i(xx|yy|zz))=".*?"', r'\1="1e-6"', parts[1])
    robot = opspace.Robot('<link name="link3">'.join(parts))
    return Bench(robot, basic_config("tool"), bent_pose(6), "tool")


def test_sensor_noise_does_not_throw_a_light_wrist_about():
    bench = light_wrist()
    bench.tool.set_wrench(PRESS)
    record = bench.run(0.5, noisy())
    assert bench.controller.fault is None
    assert np.abs(record.q - record.q[0]).max() < 0.02


def test_a_light_joint_does_not_run_away_when_its_load_is_taken_off():
    bench = light_wrist()
    load = [0, 0, 0, 0, 0, 3e-3]

    def push(time):
        bench.effort = bench.effort + np.multiply(load, min(time / 3, 1))

    bench.run(3.5, each=push)
    record = bench.run(1.5)
    assert np.abs(record.v[-1]).max() < 0.01
    assert np.abs(record.q - record.q[0]).max() < 0.5


def test_a_lease_that_lapses_ends_the_approach_and_latches():
    bench = Bench.of("ur5")
    bench.tool.set_wrench(PRESS)
    renewed = bench.run(0.3, each=lambda time: bench.controller.send("lease", [0.05]))
    assert bench.controller.fault is None and renewed.speed[-1] > 0.004
    bench.run(0.06)
    assert bench.controller.fault == "lease_expired"
    bench.controller.send("lease", [1.0])
    assert bench.run(0.5).speed[-1] < 1e-4 and bench.controller.fault == "lease_expired"


@pytest.mark.parametrize("ending", [("lease", [0]), ("reset", [*ARMS["ur5"].start, *[0] * 6])])
def test_a_lease_that_was_ended_does_not_lapse(ending):
    bench = Bench.of("ur5")
    bench.controller.send("lease", [0.01])
    bench.controller.send(*ending)
    bench.run(0.05)
    assert bench.controller.fault is None


def test_a_leap_of_the_encoders_does_not_outlive_a_reset():
    bench = Bench.of("ur5", {**basic_config("tool0"), "observer": {"velocity": "encoders"}})
    bench.run(0.05)
    bench.run(0.1, lambda q, v, wrench: (q + 100, v, wrench))
    assert bench.controller.fault == "joint_range"
    bench.run(1)
    bench.controller.reset(bench.q, bench.v)
    bench.place_surface(0.002)
    bench.tool.set_wrench([0, 0, 10, 0, 0, 0])
    assert bench.run(2).force[-1] == pytest.approx(10, abs=0.1)
    assert bench.controller.fault is None

"""Findings, judged against what was put into the log: made-up readings, or a small plant."""

import tracemalloc
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from opspace.cli import main
from opspace.log import Log, LogWriter
from opspace.packages import share_directory
from opspace.report import diagnose
from opspace.report.diagnosis.cycles import Cycles
from opspace.report.diagnosis.faults import CHANGES
from recording import CONFIG, URDF
from scipy.spatial.transform import Rotation
from test_report import HOSTILE, Report, report_of

import opspace

START = np.array([0.1, -0.5, 0.9])
PUMA = "urdf/puma560.urdf.xacro"
POSTURE = {"tasks": ["posture"], "posture.type": "posture"}
QUICK = POSTURE | {"posture.max_speed": 3, "posture.max_acceleration": 50, "posture.max_jerk": 2e3}


def record(folder, config, seconds, step, urdf=URDF, period=None, requests=None, start=START):
    """`step(time, command)` gives the readings; the first call has no command."""
    controller = opspace.Controller(opspace.Robot(urdf), config)
    period, command, requests = period or 1 / controller.rate, None, dict(requests or {})
    with LogWriter(folder / "log.mcap") as log:
        log.start_run(controller)
        controller.reset(start, 0 * start)
        for tick in range(round(seconds / period)):
            for time in [time for time in requests if time <= tick * period]:
                requests.pop(time)(controller)
            command = controller.update(*step(tick * period, command), period=period)
            if tick % 200 == 0:
                log.flush()
    return diagnose(folder)


def only(findings, kind):
    (found,) = [finding for finding in findings if finding.kind == kind]
    return found


def go(**joints):
    return lambda controller: controller.task("posture").set_joints(joints)


def rigid_arm(adds_gravity=False, noise=0.0):
    robot, q, v = opspace.Robot(URDF), START.copy(), np.zeros(3)
    random = np.random.default_rng(0)

    def step(time, command):
        if command:
            effort = command.effort + adds_gravity * robot.gravity_effort(q)
            v[:] += 1e-3 * np.linalg.solve(robot.inertia(q), effort - robot.bias(q, v))
            q[:] += 1e-3 * v
        return q, v + random.normal(0, noise, 3)

    return step


def servo(drive, rate, delay_ticks=0, time_constants=1e-9, gain=1.0):
    """The exact response of a delay and a first-order lag, through 17-bit encoders."""
    q, v, period, count = START.copy(), np.zeros(3), 1 / rate, 2 * np.pi / 2**17
    queue = [START if drive == "position" else np.zeros(3)] * delay_ticks
    closed = 1 - np.exp(-period / np.asarray(time_constants))

    def step(time, command):
        if command:
            queue.append(np.array(getattr(command, drive)))
            wanted = queue.pop(0)
            if drive == "position":
                v[:] = closed * (wanted - q) / period
                q[:] += period * v
            else:
                q[:] += period * gain * wanted - (gain * wanted - v) * closed * time_constants
                v[:] += closed * (gain * wanted - v)
        return count * np.round(q / count), v

    return step


def press(folder, force, seconds=5, requests=None, config=None):
    """The arm stands still on a surface, and its sensor reads `force(time)`."""
    random = np.random.default_rng(0)

    def step(time, command):
        wrench = random.normal(0, [0.3] * 3 + [0.01] * 3) - [0, 0, force(time), 0, 0, 0]
        return START, np.zeros(3), wrench

    config = CONFIG | {"rate": 500, "tool.force_integral": 0.1} | (config or {})
    requests = requests or {0: lambda c: c.task("tool").set_wrench([0, 0, 10, 0, 0, 0])}
    return record(folder, config, seconds, step, requests=requests)


def wave(time, frequency, start, end):
    return np.sin(2 * np.pi * frequency * (time - start)) * (start <= time < end)


@pytest.mark.parametrize("frequency", [3, 11, 47])
def test_a_force_that_oscillates(frequency, tmp_path):
    found = only(press(tmp_path, lambda t: 10 + 4 * wave(t, frequency, 2, 4)), "oscillation")
    assert found.task == "tool" and "force fz" in found.title
    assert found.values["frequency"] == pytest.approx(frequency, rel=0.05)
    assert found.values["swing"] == pytest.approx(8, abs=1.5)
    assert np.ravel(found.spans) == pytest.approx([2, 4], abs=0.05 + 1 / frequency)
    assert "`tool.force_integral` (now 0.1)" in found.change


def test_a_tool_that_bounces_and_a_gain_that_was_changed_live(tmp_path):
    def force(time):
        return (
            10 if time < 2.05 else max(0, 40 * wave(time, 6, 2, 9) - 10 + 3 * wave(time, 71, 2, 9))
        )

    requests = {
        0: lambda c: c.task("tool").set_wrench([0, 0, 10, 0, 0, 0]),
        1: lambda c: c.set_parameter("tool.force_proportional", 0.25),
        2: lambda c: c.set_parameter("tool.contact_threshold", 30),  # No fault cuts it short.
    }
    # It ends before the law's own fault `oscillation` would.
    found = only(press(tmp_path, force, 2.95, requests), "oscillation")
    assert found.values["frequency"] == pytest.approx(6, rel=0.05)
    assert found.start == pytest.approx(2, abs=0.2)
    assert "`tool.force_proportional` (now 0.25)" in found.change


def test_irregular_bounces(tmp_path):
    touches = np.array([1.0, 1.7, 1.95, 2.8, 3.05, 3.6, 4.5])

    def force(time):
        return 17 * ((time > touches) & (time < touches + 0.1)).any()

    found = only(press(tmp_path, force, config={"tool.max_lag": 1}), "oscillation")
    # After the fifth, the law faults and stops pressing.
    assert "bounces" in found.title and "5 times" in found.why and "approach_speed" in found.change
    assert np.ravel(found.spans) == pytest.approx([1.1, 3.15], abs=0.15)


def test_ringing_after_an_impact_and_a_periodic_target_are_no_oscillation(tmp_path):
    def force(time):
        return (
            10 + 30 * np.exp(-12 * abs(time - 1)) * wave(time, 20, 1, 2) + 4 * wave(time, 3, 2, 5)
        )

    def ask(time):
        return lambda c: c.task("tool").set_wrench([0, 0, 10 + 4 * wave(time, 3, 2, 5), 0, 0, 0])

    findings = press(tmp_path, force, requests={time: ask(time) for time in np.arange(0, 5, 0.02)})
    assert "oscillation" not in [finding.kind for finding in findings]


def test_a_joint_that_oscillates(tmp_path):
    def step(time, command):
        return START + np.array([0, 0.02 * wave(time, 8, 1, 2.5), 0]), np.zeros(3)

    found = only(record(tmp_path, POSTURE, 3, step), "oscillation")
    assert found.joint == "joint2" and "motor_inertia" in found.change
    assert found.values == pytest.approx({"frequency": 8, "swing": 0.04}, rel=0.05)
    assert np.ravel(found.spans) == pytest.approx([1, 2.5], abs=0.13)


def test_a_healthy_arm_that_waves_has_no_findings_though_noise_meets_the_rate_limit(tmp_path):
    waves = {k / 4: go(joint1=0.1 + 0.03 * (k % 2)) for k in range(16)}
    config = POSTURE | {"limits.effort_rate": 100}
    assert record(tmp_path, config, 4, rigid_arm(noise=0.01), requests=waves) == []
    assert Log(tmp_path).runs[0].read("limits.saturated")[1].mean() > 0.5
    assert "No findings" in report_of(tmp_path).text


def test_cycles_are_the_same_however_the_samples_are_batched():
    times = np.arange(20_000) / 1000
    values = 0.3 * times + np.sin(2 * np.pi * 1.5 * times) * (times > 10)
    for size in (7, 777, 20_000):
        cycles = Cycles()
        for at in range(0, len(times), size):
            cycles.add(times[at : at + size], values[at : at + size], 1.0)
        (train,) = cycles.trains()
        assert train.frequency == pytest.approx(1.5, rel=0.02)
        assert (train.start, train.end) == pytest.approx((10, 20), abs=0.6)


@pytest.mark.parametrize("rate", [125, 1000])
def test_loud_noise_is_no_oscillation(rate, tmp_path):
    random = np.random.default_rng(1)

    def step(time, command):
        return START, np.zeros(3), random.normal(0, [2] * 3 + [0.01] * 3)

    findings = record(tmp_path, CONFIG | {"rate": rate}, 15_000 / rate, step)
    assert "oscillation" not in [finding.kind for finding in findings]


@pytest.mark.parametrize("adds_gravity", [False, True])
def test_an_effort_limit_that_gravity_nearly_fills(adds_gravity, tmp_path):
    gravity = abs(opspace.Robot(URDF).gravity_effort(START)[2])
    config = POSTURE | {"limits.effort": [50, 50, 1.1 * gravity]}
    config["hardware_adds_gravity"] = adds_gravity
    arm = rigid_arm(adds_gravity)

    def step(time, command):
        if 1 <= time < 1.5:  # Something presses the last joint down.
            return START + [0, 0, 0.5 * (time - 1)], np.array([0, 0, 0.5])
        return arm(time, command)

    found = only(record(tmp_path, config, 1.5, step), "effort_limit")
    assert found.joint == "joint3" and found.values["limit"] == pytest.approx(1.1 * gravity)
    assert np.ravel(found.spans) == pytest.approx([1, 1.5], abs=0.1)
    assert "URDF's 50" in found.change and "Lighten" in found.change


def test_an_effort_rate_limit(tmp_path):
    config = QUICK | {"limits.effort_rate": [5, 1000, 1000]}
    findings = record(tmp_path, config, 2, rigid_arm(), requests={1: go(joint1=1.0)})
    found = only(findings, "effort_rate_limit")
    assert found.joint == "joint1" and found.start == pytest.approx(1, abs=0.06)


def test_an_acceleration_limit(tmp_path):
    config = QUICK | {"drive": "position", "limits.acceleration": [15, 1, 15]}
    findings = record(tmp_path, config, 2, servo("position", 1000), requests={1: go(joint2=0.5)})
    found = only(findings, "acceleration_limit")
    assert found.joint == "joint2" and found.start == pytest.approx(1, abs=0.03)


def turn_the_tool(folder, limits):
    """About the first joint, by 0.4 rad from 0.5 s on."""
    config = {"tasks": ["tool"], "tool": {"type": "motion_force", "frame": "link3"}} | limits
    target = opspace.Robot(URDF).pose(START + [0.4, 0, 0], "link3")
    requests = {0.5: lambda controller: controller.task("tool").set_pose(*target)}
    return record(folder, config, 3, rigid_arm(), requests=requests)


def test_a_speed_limit(tmp_path):
    found = only(turn_the_tool(tmp_path, {"limits.velocity": [0.25, 3, 3]}), "speed_limit")
    assert (found.joint, found.task, found.values) == ("joint1", "tool", {"limit": 0.25})
    assert found.start == pytest.approx(0.7, abs=0.2)
    assert found.end - found.start == pytest.approx(0.4 / 0.25, rel=0.25)


def test_the_end_of_a_range(tmp_path):
    findings = turn_the_tool(tmp_path, {"limits.upper": [0.3, 3, 3]})
    found = only(findings, "range_limit")
    assert found.joint == "joint1" and "upper" in found.title and found.values == {"limit": 0.3}
    times, positions = Log(tmp_path).runs[0].read("input.position")
    assert found.start == pytest.approx(times[(positions[:, 0] > 0.275).argmax()], abs=0.1)
    assert only(findings, "out_of_reach").joint == "joint1"


def test_a_limit_that_no_joint_can_be_named_for(tmp_path):
    named = only(turn_the_tool(tmp_path, {"limits.velocity": [0.25, 3, 3]}), "speed_limit")
    run = Log(tmp_path).runs[0]
    del run.config["limits.velocity"]
    assert np.ravel(only(diagnose(run), "limit").spans) == pytest.approx(named.spans[0], abs=0.2)


def spring(stiffness, **more):
    tool = {"type": "impedance", "frame": "link3", "stiffness": stiffness} | more
    return {"tasks": ["tool"], "tool": tool}


def test_a_softened_spring_has_the_stiffness_that_a_push_finds(tmp_path):
    robot = opspace.Robot.from_urdf(share_directory("puma560_description") / PUMA)
    start = np.array([0, -0.8, 3.0, 0.4, 0.94, 0])
    q, v, rotors = start.copy(), np.zeros(6), robot.joint_property("motor_inertia")
    tool = {"frame": "link6", "max_frequency": 20}
    config = spring([500, 500, 500, 5, 5, 400], **tool) | {"motor_inertia": 2 * rotors}
    config["friction.gain"] = 0
    about_z = Rotation.from_quat(robot.pose(q, "link6")[1]).apply([0, 0, 1])
    push = about_z @ robot.jacobian(q, "link6")[3:]  # 1 N m

    def step(time, command):
        if command:
            inertia = robot.inertia(q) + np.diag(rotors)
            v[:] += 1e-3 * np.linalg.solve(inertia, command.effort + push - robot.bias(q, v))
            q[:] += 1e-3 * v
        return q, v

    (found,) = record(tmp_path, config, 2, step, robot.urdf, start=start)
    assert (found.kind, found.severity, found.task) == ("softened", "warning", "tool")
    assert "of 400 N m/rad about z" in found.title
    assert found.values["stiffness"] == pytest.approx(1 / (push @ (q - start)), rel=0.03)


def test_a_spring_that_saturates_and_one_that_does_not(tmp_path):
    def step(time, command):
        return START + [0.2 * np.clip(time - 1, 0, 1), 0, 0], np.zeros(3)

    radius = np.hypot(*(opspace.Robot(URDF).pose(START, "link3")[0][:2] - [0.3, 0]))
    findings = record(tmp_path, spring([200, 200, 200, 1, 1, 1], max_force=10), 2, step)
    found = only(findings, "spring_limit")
    assert found.start == pytest.approx(1 + 10 / (200 * radius * 0.2), abs=0.02)
    assert "softened" not in [finding.kind for finding in findings]


@pytest.mark.parametrize(
    ("drive", "rate", "delay_ticks", "time_constant", "gain"),
    [
        ("position", 500, 2, 0.030, 1),
        ("position", 125, 2, 0.020, 1),
        ("position", 250, 25, 0.015, 1),
        ("velocity", 500, 2, 0.016, 1),
        ("velocity", 125, 3, 0.010, 0.9),
    ],
)
def test_the_lag_of_a_servo(drive, rate, delay_ticks, time_constant, gain, tmp_path):
    step = servo(drive, rate, delay_ticks, time_constant, gain)
    config = POSTURE | {"drive": drive, "rate": rate}
    (found,) = record(tmp_path, config, 3, step, requests={1: go(joint1=0.4, joint2=-0.3)})
    # A position that is held for a tick is on average half a tick old.
    lag = (delay_ticks + 0.5 * (drive == "position")) / rate + time_constant
    assert found.kind == "lag" and found.values["lag"] == pytest.approx(lag, rel=0.04)
    assert found.severity == ("warning" if lag > 0.1 else "note")
    assert "lag.joint3" not in found.values and found.start == pytest.approx(1, abs=0.2)


def test_one_slow_joint_is_named_and_the_report_plots_what_the_drive_takes(tmp_path):
    step = servo("position", 500, 0, np.array([0.01, 0.05, 0.01]))
    config = POSTURE | {"drive": "position", "rate": 500}
    (found,) = record(tmp_path, config, 2, step, requests={0.5: go(joint1=0, joint2=0, joint3=1)})
    assert found.joint == "joint2" and found.values["lag"] == pytest.approx(0.051, rel=0.04)
    figures = report_of(tmp_path).figures
    assert "Commanded efforts" not in figures
    assert figures["Commanded positions"]["data"][2]["y"][[0, -1]] == pytest.approx([0.9, 1], 0.01)


def test_a_servo_at_rest_has_no_lag_to_measure(tmp_path):
    random = np.random.default_rng(0)

    def step(time, command):
        return START + random.normal(0, 1e-4, 3), np.zeros(3)

    assert record(tmp_path, POSTURE | {"drive": "velocity"}, 3, step) == []


def test_a_wrong_rate(tmp_path):
    (found,) = record(tmp_path, POSTURE, 2, lambda *_: (START, np.zeros(3)), period=0.002)
    assert found.kind == "wrong_rate" and found.values["rate"] == pytest.approx(500, rel=0.01)


@pytest.mark.parametrize(
    ("fault", "drive", "position", "velocity"),
    [
        ("joint_readings", "effort", np.nan, 0),
        ("joint_range", "effort", 4, 0),
        ("joint_speed", "effort", 0, 6),
        ("following_error", "position", 0.3, 0),
    ],
)
def test_a_fault_names_its_joint(fault, drive, position, velocity, tmp_path):
    def step(time, command):
        return START + [0, position if time >= 0.2 else 0, 0], [0, velocity * (time >= 0.2), 0]

    found = record(tmp_path, POSTURE | {"drive": drive}, 0.5, step)[0]
    assert (found.kind, found.severity, found.joint) == (f"fault.{fault}", "fault", "joint2")
    assert np.ravel(found.spans) == pytest.approx([0.2, 0.5], abs=0.015)


def test_every_fault_of_the_reference_has_advice():
    page = (Path(__file__).parents[3] / "docs/parameters.md").read_text("utf-8")
    rows = page.partition("\n## Faults")[2].partition("\n## ")[0].splitlines()
    faults = {row.split("`")[1] for row in rows if row.startswith("| `")}
    assert "force_limit" in faults and faults <= set(CHANGES)


def test_the_command_prints_findings_and_names_stay_text(tmp_path, capsys):
    name = f"`{HOSTILE}`[bold]\x9b2J"
    urdf = URDF.replace('"joint2"', quoteattr(name))
    record(tmp_path, POSTURE, 0.1, lambda *_: (START + [0, np.nan, 0], np.zeros(3)), urdf)
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "Fault: The controller raised the fault joint_readings" in printed
    assert f"`{HOSTILE}`[bold] 2J" in printed and "  Change: Check" in printed
    page = Report(tmp_path / "report.html")
    assert "img" not in dict(page.tags) and f"It was {HOSTILE}[bold]" in page.text


def test_a_log_whose_controller_cannot_be_rebuilt_is_still_diagnosed(tmp_path):
    press(tmp_path, lambda time: 10 + 4 * wave(time, 11, 1, 2), 2)
    run = Log(tmp_path).runs[0]
    run.config["key_of_a_later_version"] = 1
    assert only(diagnose(run), "oscillation").values["frequency"] == pytest.approx(11, rel=0.05)


def test_memory_does_not_grow_with_the_log(tmp_path):
    peaks = []
    for seconds in (12, 48):
        (folder := tmp_path / str(seconds)).mkdir()
        press(folder, lambda time: 10 + 4 * wave(time % 1.5, 20, 0, 1), seconds)
        log = Log(folder)
        tracemalloc.start()
        assert len(only(diagnose(log), "oscillation").spans) == seconds / 1.5
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]

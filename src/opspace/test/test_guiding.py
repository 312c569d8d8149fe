"""Leading the tool by hand, the recording's file, and replaying it."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from late_link import cancelled, late
from opspace.paths import through, traced
from opspace.sequence import wait
from opspace.skills import Recording, guide, press, record, replay
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.hand import Door, Hand, reaching
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from opspace import FileError
from opspace_sim import ElasticSurface, Run, Trial, Watch, simulate

SAMPLE = Path(__file__).parent / "data" / "recording-format-1.csv"
GOAL = [-0.1, 0.2, 0.1, 0.3, 0, 0.3]
MOTION = reaching((3.0, [0, 0.2, 0, 0, 0, 0]), (2.5, GOAL))


def run(twin, sequence, *parts, seed=500, config=None):
    arm = twin_subject(twin)
    parts = [*parts, Watch(arm.frame)]
    made = Run(arm.robot, arm.config | (config or {}), arm.start, sequence, 15.0, parts)
    made.twin, made.signals = arm.twin, ["tool.pose_error"]
    trace = simulate(made, Trial(seed))
    return trace, trace[arm.frame][:, :3]


def hand(twin, motion=MOTION, tense=1, **options):
    return Hand(twin_subject(twin).frame, motion, stiffness=(500 * tense, 5 * tense), **options)


def start(twin):
    arm = twin_subject(twin)
    return arm.robot.pose(arm.start, arm.frame)


def peak(trace, name="hand"):
    return np.linalg.norm(trace[name][:, :3], axis=1).max()


@cache
def taught(twin, tense=1):
    return run(twin, partial(guide, rest=1.0), hand(twin, tense=tense, end=6.8))


@pytest.mark.parametrize("twin", ["franka", "ur-position"])
@pytest.mark.parametrize("tense", [1, 4])
def test_a_hand_leads_the_tool_with_under_8_newtons(twin, tense):
    trace, positions = taught(twin, tense)
    assert trace.outcome.success and peak(trace) < 8
    assert positions[-1] - positions[0] == pytest.approx(GOAL[:3], abs=0.005)
    recording = trace.outcome.value
    first, last = Rotation.from_quat(recording.poses[[0, -1], 3:])
    assert (last * first.inv()).as_rotvec() == pytest.approx(GOAL[3:], abs=0.04)
    moving = recording.times.searchsorted(2.0)
    felt = first.apply(recording.hand[moving - 10 : moving + 10, :3].mean(axis=0))
    true = trace["hand"][(trace.time > 2.06) & (trace.time < 2.26), :3].mean(axis=0)
    assert felt == pytest.approx(true, abs=0.6) and true[1] > 3 and not recording.wrenches.any()


@pytest.mark.parametrize(("twin", "error"), [("franka", 0.004), ("ur-position", 0.001)])
def test_a_saved_recording_replays_along_the_path_that_was_taught(twin, error, tmp_path):
    trace, positions = taught(twin)
    trace.outcome.value.save(tmp_path / "taught.csv")
    again, replayed = run(twin, partial(replay, motion=Recording.load(tmp_path / "taught.csv")))
    assert again.outcome.success and np.linalg.norm(replayed[-1] - positions[-1]) < error
    assert KDTree(positions).query(replayed[::10])[0].max() < error


def test_a_tool_that_is_let_go_in_motion_comes_to_rest():
    trace, positions = run("ur-position", partial(guide, rest=1.0), hand("ur-position", end=2.0))
    assert trace.outcome.success and np.linalg.norm(positions[-1] - positions[1000]) < 0.01


def test_an_axis_that_is_left_out_stays_stiff_and_delay_does_no_harm():
    sequence = late(partial(guide, axes=["y"], duration=3.0), 5)
    motion = reaching((2.0, [0.05, 0.05, 0.02, 0, 0, 0.2]))
    trace, positions = run("ur-position", sequence, hand("ur-position", motion, begin=0.8))
    moved = Rotation.from_quat(start("ur-position")[1]).inv().apply(positions[-1] - positions[0])
    assert abs(moved[1]) > 0.04 and np.abs(moved[[0, 2]]).max() < 1e-4


def test_a_cancel_keeps_the_recording_and_the_tool_is_stiff_again():
    recording = Recording()

    def sequence(link):
        outcome = yield from cancelled(
            partial(guide, recording=recording), lambda *_: link.time > 1.5
        )(link)
        yield from wait(link, 0.3, "stopping")
        yield from wait(link, 0.2, "after")
        return outcome

    slow = reaching((3.0, [0, 0.05, 0, 0, 0, 0]))
    trace, positions = run("ur-position", sequence, hand("ur-position", slow))
    assert trace.outcome.value.cause == "cancelled" and len(recording) > 100
    assert np.ptp(positions[trace.during("after")], axis=0).max() < 1e-4 < 3 < peak(trace)


def test_the_reference_does_not_run_away_from_an_arm_that_a_limit_holds():
    pulling = hand("ur-position", reaching((0.5, [0, 0.03, 0, 0, 0, 0])))
    limits = {"limits.velocity": [0.001] * 6}
    trace, _ = run("ur-position", partial(guide, duration=2.0), pulling, config=limits)
    lead = np.linalg.norm(trace.samples["tool.pose_error"][1][:, :3], axis=1)
    assert trace.outcome.success and 0.015 < lead.max() < 0.04


def test_joints_that_stick_do_not_leap_from_a_tense_hand():
    motion = reaching((3, [0, 0.2, 0, 0, 0, 0]), (3, [-0.1, 0.2, 0.17, 0, 0, 0]))
    tense = hand("ur-effort", motion, tense=4)
    assert peak(run("ur-effort", partial(guide, duration=6.5), tense, seed=0)[0]) < 8.5


def table(twin, gap, stiffness=1e4):
    return ElasticSurface(twin_subject(twin).frame, start(twin)[0], stiffness=stiffness, gap=gap)


def test_a_handles_sensor_teaches_a_force_which_is_replayed_on_a_lower_table():
    config = {"force_sensors": ["handle"], "handle.frame": "ee_link"}
    pushing = Hand("ee_link", reaching((2.0, [0, 0, -0.03, 0, 0, 0])))
    sequence = partial(guide, handle="handle", stiffness=1e4, duration=5.0)
    trace, _ = run("ur-position", sequence, pushing, table("ur-position", 0.005), config=config)
    recording, pressed = trace.outcome.value, -trace["contact"][2400, 2]
    assert pressed > 10 and recording.wrenches[-30:, 2].mean() == pytest.approx(pressed, abs=0.3)
    sequence = partial(replay, motion=recording, stiffness=1e4)
    again, _ = run("ur-position", sequence, table("ur-position", 0.008))
    assert -again["contact"][again.during("replay"), 2][-1] == pytest.approx(pressed, abs=1.5)


@pytest.mark.parametrize("twin", ["franka", "ur-position"])
def test_another_skills_force_is_recorded_and_replayed_on_a_higher_table(twin):
    position, down = start(twin)

    def pressing(link):
        work = partial(wait, link, 2.5, "hold")
        steps = press(link, position - [0, 0, 0.003], down, 10.0, work, standoff=0.003)
        return (yield from record(link, steps))

    trace, _ = run(twin, pressing, table(twin, 0.003))
    sequence = partial(replay, motion=trace.outcome.value, stiffness=1e4)
    again, _ = run(twin, sequence, table(twin, 0.001))
    held = -again["contact"][:, 2][
        round((again.began("replay") + trace.began("retract") - 0.5) / again.period)
    ]
    assert again.outcome.success and held == pytest.approx(10, abs=1.5)


def door(twin, error, **options):
    handle, quaternion = start(twin)
    hinge = handle - 0.45 * np.array([0, 1, 0])

    def swing(times):
        turns = Rotation.from_rotvec(np.outer(times, [0, 0, np.radians(10)]))
        turned = turns * Rotation.from_quat(quaternion)
        return np.hstack([hinge + turns.apply(handle - hinge), turned.as_quat()])

    part = Door(twin_subject(twin).frame, hinge + [*error, 0], handle, **options)
    sequence = partial(replay, motion=traced(swing, 4.0), spring=50.0, stiffness=2e4)
    return run(twin, late(sequence, 4), part)[0]


@pytest.mark.parametrize("error", [(0.05, 0), (-0.035, -0.035)])
def test_a_position_driven_arm_opens_a_door_whose_hinge_is_5_cm_off(error):
    trace = door("ur-position", error)
    assert trace.outcome.success and peak(trace, "door wrench") < 15
    assert np.degrees(trace["door angle"][-1, 0]) > 30


def test_a_locked_door_is_given_up_and_unloaded():
    trace = door("ur-position", (0, 0), friction=1e3)
    assert trace.outcome.cause in ("force_limit", "off_path")
    assert peak(trace, "door wrench") < 50 and np.linalg.norm(trace["door wrench"][-1, :3]) < 4


def test_a_contact_far_harder_than_was_said_ends_in_a_fault():
    handle = start("xarm")[0]
    held = Door("link_eef", handle + [0.4, 0, 0], handle, friction=1e3, stiffness=(1e5, 50))
    nudge = hand("xarm", reaching((0.5, [0.02, 0, 0, 0, 0, 0])))
    assert run("xarm", partial(guide, duration=5.0), held, nudge)[0].outcome.cause == "fault"


@pytest.mark.parametrize(
    ("sequence", "words"),
    [
        (partial(guide, damping=0), "damping must be"),
        (partial(guide, axes=["q"]), "axis"),
        (partial(guide, axes="xyz"), "list"),
        (partial(guide, handle="force_sensor"), "second sensor"),
        (partial(guide, task="posture"), "MotionForceTask"),
        (lambda link: guide(link, Recording.load(SAMPLE)), "empty"),
        (partial(replay, motion=Recording()), "two samples"),
        (lambda link: replay(link, Recording.load(SAMPLE)), "is of 'pad'"),
        (partial(replay, motion=through([[0, 0, 0, 0, 0, 0, 1]], 0.1), pace=np.nan), "pace"),
    ],
)
def test_bad_arguments_are_refused_before_anything_moves(sequence, words):
    trace, _ = run("ur-position", sequence)
    assert trace.outcome.cause == "refused" and words in trace.outcome.message
    assert trace.time[-1] < 0.02


def test_the_stored_sample_loads_and_is_written_again_as_it_is(tmp_path):
    recording = Recording.load(SAMPLE)
    assert (recording.frame, len(recording), recording.duration) == ("pad", 4, 1.5)
    assert recording.poses[2].tolist() == [0.5, 0.0125, 0.3, 1, 0, 0, 0]
    assert recording.wrenches[2, 2] == 10.25 and recording.hand[1, 1] == -2.5
    recording.save(tmp_path / "copy.csv")
    assert (tmp_path / "copy.csv").read_text() == SAMPLE.read_text()
    with pytest.raises(FileError, match="exists"):
        Recording.load(SAMPLE).save(tmp_path / "copy.csv")


def test_a_spreadsheets_copy_reads_alike(tmp_path):
    lines = SAMPLE.read_text().replace(",", ";").replace(".", ",").splitlines()
    text = "\r\n".join(f'"{line}";;' if line[0] == "#" else line for line in lines)
    (tmp_path / "copy.csv").write_text(text, encoding="utf-16")
    copy, sample = Recording.load(tmp_path / "copy.csv"), Recording.load(SAMPLE)
    assert copy.frame == "pad" and (copy.poses == sample.poses).all()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format 1", "format 2", "reads format 1, not 2"),
        (",qw,", ",w,", "no column for qw"),
        (",fz,", ",f3,", "no column for fz"),
        ("1.000000,0.500000", "0.200000,0.500000", "line 6: time must rise"),
        ("10.250000", "", "line 6: fz must be a number"),
        ("0.300000,1.000000", "0.300000,0.000000", "unit length"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(old, new, words, tmp_path):
    (tmp_path / "bad.csv").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(FileError, match=words):
        Recording.load(tmp_path / "bad.csv")

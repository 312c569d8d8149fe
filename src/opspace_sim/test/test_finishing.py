"""The check of a path, its execution on twins, and `opspace polish`."""

import json
import shlex
import sys
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from opspace.cli import main
from opspace.finishing import (
    Arm,
    Frame,
    Part,
    Progress,
    Settings,
    finish,
    placement,
    plan_job,
    plan_passes,
    reach,
    suggest,
)
from opspace.packages import share_directory
from opspace.sequence import Abort, Sequencer, wait
from opspace_sim.envelope import twin_subject
from opspace_sim.finishing import Process, arm_of, simulate_job
from opspace_sim.starter.mobile import on_holonomic_base
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import world

sys.path.append(str(Path(__file__).parents[2] / "opspace" / "test"))
from sample_parts import DOME, HOLED, SADDLE, SMALL, Sheet, binary_stl

SETTINGS = Settings(force=10, pad_radius=0.02)
AT = {"ur-position": (0.8, 0.1, 0.2), "franka": (0.5, 0, 0.2)}


@cache
def arm(twin):
    return arm_of(twin_subject(twin))


def planned(part, twin="ur-position", at=None, changes=None, settings=SETTINGS):
    subject = twin_subject(twin)
    chosen = Arm(subject.robot, subject.config | changes) if changes else arm(twin)
    passes = plan_passes(part.placed(at or AT[twin]), settings)
    return plan_job(passes, chosen, subject.start, from_start=False)


def value(done, name):
    return done.result["metrics"][name]["value"]


def test_the_planned_joints_give_the_planned_poses_and_the_spin_is_used():
    long = Sheet(lambda x, y: 0 * x, (0.08, 0.7))
    start = twin_subject("ur-position").start
    # A wrist that can hardly turn leaves no one spin that suits the whole part.
    lower, upper = np.full(6, -6.0), np.full(6, 6.0)
    lower[5], upper[5] = start[5] - 0.1, start[5] + 0.1
    plan = planned(long.part(), changes={"limits.lower": lower, "limits.upper": upper})
    stroke, robot = plan.legs[-2], plan.arm.robot
    assert not plan.problems and np.abs(stroke.joints[:, 5] - start[5]).max() < 0.1
    reached = np.array([np.concatenate(robot.pose(q, "tool0")) for q in stroke.joints])
    turns = Rotation.from_quat(reached[:, 3:])
    assert np.abs(reached[:, :3] - stroke.poses[:, :3]).max() < 0.004
    assert (turns * Rotation.from_quat(stroke.poses[:, 3:]).inv()).magnitude().max() < 0.01
    assert (turns * turns[0].inv()).magnitude().max() > 0.5


def test_a_redundant_arm_swings_its_elbow_out_of_a_singularity(monkeypatch):
    assert not planned(DOME.part(), "franka", (0.45, 0, 0.1)).problems
    monkeypatch.setattr(reach, "_SWIVELS", ())
    assert planned(DOME.part(), "franka", (0.45, 0, 0.1)).problems


def test_the_wrist_is_flipped_only_if_the_arm_may_begin_anywhere():
    ur, passes = arm("ur-position"), plan_passes(SMALL.part().placed((1.15, 0, 0.1)), SETTINGS)
    outward = ur.flipped(twin_subject("ur-position").start)
    assert not plan_job(passes, ur, outward, from_start=False).problems
    assert plan_job(passes, ur, outward).problems


def test_the_pad_slows_for_a_corner():
    plan = planned(Sheet(lambda x, y: 0 * x).part())
    path = plan.legs[2].path
    twist, acceleration = path.at(np.arange(0, path.duration, 0.01))[2:]
    assert np.median(np.linalg.norm(twist[:, :3], axis=1)) == pytest.approx(0.05, rel=0.01)
    assert np.linalg.norm(acceleration[:, :3], axis=1).max() < 0.2


def with_post(height, at):
    post = trimesh.creation.box([0.02, 0.02, height]).apply_translation([*at, height / 2])
    whole = trimesh.Trimesh(*SMALL.solid()) + post
    return Part.of(whole.vertices, whole.faces)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"at": (1.5, 0, 0.2)}, "out of reach"),
        ({"changes": {"singularity.width": 0.5}}, "singularity"),
        ({"changes": {"limits.lower": [-6, -6, 1.9, -6, -6, -6]}}, "limit of elbow_joint"),
        ({"changes": {"limits.velocity": [0.03, 2, 2, 2, 2, 2]}}, "too fast for shoulder_pan"),
        ({"changes": {"tool.max_speed": 0.04}}, "tool.max_speed"),
        ({"changes": {"workspace.upper": [0.81, 2, 2]}}, "workspace"),
        ({"at": (0.33, 0, 0.1), "changes": {"collision.clearance": 0.05}}, "with itself"),
        ({"part": with_post(0.6, (-0.25, -0.15))}, "collision of forearm_link with the part"),
        ({"part": with_post(0.025, (0.075, 0))}, "collision of wrist_3_link with the part"),
    ],
)
def test_the_check_names_each_problem_and_nothing_moves(case, words):
    plan = planned(**{"part": SMALL.part(), **case})
    assert words in " ".join(plan.problems)
    with pytest.raises(Abort, match=words):
        finish(None, plan)


def test_a_wrist_may_pass_over_a_hollow_that_only_its_capsule_would_touch():
    assert not planned(Sheet(lambda x, y: x * x - y * y).part()).problems


def test_a_bare_flange_that_cannot_enter_a_saddle_is_told_to_take_a_longer_tool():
    plan = planned(SADDLE.part())
    assert "collision of wrist_1_link" in plan.problems[0]
    assert placement._longer_tool(plan) == 0.05


def test_collisions_agree_with_coals_exact_distances():
    import coal
    import pinocchio

    sheet = Sheet(lambda x, y: (x * x - y * y) / 0.5, (0.3, 0.08))
    vertices, faces = sheet.mesh(0.02)
    plan = planned(Part.of(vertices, faces))
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(faces), len(vertices))
    mesh.addVertices(vertices + AT["ur-position"])
    mesh.addTriangles(faces.astype(np.int64))
    mesh.endModel()
    share = share_directory("example-robot-data")
    urdf = str(share / "robots/ur_description/urdf/ur10_robot.urdf")
    model, links = pinocchio.buildModelsFromUrdf(
        urdf, package_dirs=[str(share.parent)], geometry_types=[pinocchio.COLLISION]
    )
    data, places, stroke = model.createData(), links.createData(), plan.legs[-2]
    gaps = []
    for q in stroke.joints[::20]:
        pinocchio.updateGeometryPlacements(model, data, links, places, q)
        found = [
            coal.distance(
                link.geometry,
                coal.Transform3s(place.rotation, place.translation),
                mesh,
                coal.Transform3s(),
                coal.DistanceRequest(),
                coal.DistanceResult(),
            )
            for link, place in zip(links.geometryObjects, places.oMg, strict=True)
            if not link.name.startswith(("wrist_3", "ee_link"))
        ]
        gaps.append(min(found))
    flagged = stroke.troubles[::20] != ""
    assert np.array(gaps)[flagged].max() < 0.007 and np.array(gaps)[~flagged].min() > 0


def test_a_post_beside_the_arms_way_is_no_collision():
    assert not planned(with_post(0.6, (0.25, -0.15))).problems


def test_a_robot_without_geometry_is_said_to_be_unchecked():
    subject = twin_subject("ur-position")
    urdf = ElementTree.fromstring(subject.robot.urdf)
    for parent in list(urdf.iter()):
        parent[:] = [e for e in parent if e.tag not in ("collision", "visual", "capsule", "sphere")]
    bare = opspace.Robot(ElementTree.tostring(urdf, encoding="unicode"), subject.robot.joints)
    config = {key: each for key, each in subject.config.items() if not key.startswith("collision")}
    passes = plan_passes(SMALL.part().placed(AT["ur-position"]), SETTINGS)
    plan = plan_job(passes, Arm(bare, config), subject.start)
    assert not plan.problems and "Collisions were not checked" in plan.notes[0]


def test_a_part_too_long_for_the_arm_gets_several_positions_of_the_base():
    subject = twin_subject("ur-position")
    base = ["base_x", "base_y", "base_yaw"]
    robot = opspace.Robot(on_holonomic_base(subject.robot.urdf), base + subject.robot.joints)
    config = {k: v for k, v in subject.config.items() if k.startswith(("tool", "force", "posture"))}
    mobile = Arm(robot, config | {"tasks": ["tool", "posture"], "base.joints": base})
    strip = Sheet(lambda x, y: 0 * x, (0.16, 3.0))
    part = Part.of(*strip.mesh(0.08)).placed((0.8, 0, 0.2))
    settings, start = Settings(10, 0.07), np.append([0, 0, 0], subject.start)
    plan = plan_job(plan_passes(part, settings), mobile, start, from_start=False)
    found = suggest(plan)
    assert plan.problems and found.placement is None and len(found.stations) > 1
    spans = np.array([station.region[[1, 4]] for station in found.stations])
    assert spans[0, 0] < -1.49 < 1.49 < spans[-1, 1] and (spans[1:, 0] < spans[:-1, 1]).all()
    for station in found.stations:
        section = plan_passes(part, replace(settings, region=station.region))
        start[:3] = station.base
        assert not plan_job(section, mobile, start, from_start=False).problems
    assert "--base" in found.describe(mobile=True)[0]


def test_a_position_driven_arm_finishes_a_part_with_holes():
    plan = planned(HOLED.part())
    done = simulate_job(plan, twin_subject("ur-position").twin, seed=3)
    assert done.result["passed"], done.result["failures"]
    assert done.result["touched_of_whole_region"] > 0.93
    stages = [stage for _, stage in done.trace.stages]
    assert stages.count("polish") == len(plan.passes.strokes) > 2
    assert not done.trace["force"][done.trace.during("travel")].any()
    move = done.pad.true_frame * plan.passes.surface.frame.inverse()
    assert np.linalg.norm(move.apply(plan.passes.centre) - plan.passes.centre) == pytest.approx(
        3e-3
    )
    assert Rotation.from_matrix(move.axes).magnitude() == pytest.approx(np.radians(1))
    # By Preston's law the volume removed is the coefficient, times the speed, times ∫ F dt.
    surface = plan.passes.surface
    volume = done.removal[surface.region].mean() * surface.area(surface.region)
    assert volume == pytest.approx(1e-10 * 2 * done.trace["force"].sum() * done.trace.period, 0.03)


def test_the_pad_sinks_into_a_saddle_and_not_onto_its_hull():
    plan = planned(
        SADDLE.part(), "franka", settings=replace(SETTINGS, region=(-0.05, -0.04, 0.05, 0.04))
    )
    done = simulate_job(plan, twin_subject("franka").twin, seed=2)
    assert done.trace.outcome.success and value(done, "uncovered_fraction") < 0.03
    rows = done.trace.during("polish")
    into = (
        plan.passes.part.frame.inverse() * plan.passes.surface.frame * done.pad.true_frame.inverse()
    )
    x, y, z = into.apply(done.trace["contact_point"][rows, :3]).T
    depth = SADDLE.height(x, y) - z
    assert np.median(depth) == pytest.approx(10 / done.pad.true_stiffness, rel=0.1)
    assert np.std(done.trace["force"][rows]) < 1


def test_coverage_counts_only_what_the_pad_touched():
    """A hard pad meets a dome in a small spot, although the plan's discs cover all of it."""
    plan = planned(SMALL.part(), settings=replace(SETTINGS, force=3, speed=0.03))
    done = simulate_job(plan, twin_subject("ur-position").twin, process=Process(stiffness=8e4))
    assert done.trace.outcome.success and value(done, "uncovered_fraction") > 0.15


def test_a_pad_on_a_long_tool_along_another_axis_of_the_frame():
    subject = twin_subject("ur-position")
    config = subject.config | {"tool.frame": "ee_link", "tool.force_axes": ["fx"]}
    sideways = Arm(subject.robot, config | {"force_sensor.frame": "ee_link"}, tool_length=0.15)
    passes = plan_passes(SMALL.part().placed(AT["ur-position"]), SETTINGS)
    plan = plan_job(passes, sideways, subject.start)
    assert Rotation.from_quat(plan.table()[:, 4:8]).apply([0, 0, 1])[:, 2].max() < -0.95
    assert simulate_job(plan, subject.twin).result["passed"]


def test_a_part_that_is_not_there_is_not_searched_for():
    plan = planned(SMALL.part())
    lower = replace(plan, passes=plan.passes.moved(Frame(np.array([0, 0, -0.05]))))
    done = simulate_job(lower, sequence=lambda link: finish(link, plan))
    assert done.trace.outcome.cause == "misplaced" and not done.trace["force"].any()
    assert done.trace.stages[-1][1] == "retract" and value(done, "uncovered_fraction") == 1


class Shaker(world.Part):
    def step(self, plant):
        plant.external_wrench("panda_link4")[0] = 60 * np.sin(15 * plant.time)


def test_an_arm_that_swings_is_not_tared():
    done = simulate_job(planned(SMALL.part(), "franka"), parts=[Shaker()])
    assert "tare did not end" in done.trace.outcome.message and not done.trace["force"].any()


class Encoders(world.Part):
    def sense(self, plant):
        self.q = plant.q


@pytest.mark.parametrize("stop", ["cancel", "fault"])
def test_a_job_resumes_where_it_stopped(stop):
    plan, seen, scene = planned(SMALL.part()), [], Encoders()

    def interrupted(link):
        progress = Progress()
        first = Sequencer(link, finish(link, plan, progress))
        while first.step() is None:
            if first.status.progress > 0.5 and not seen:
                seen.append(link.time)
                first.cancel() if stop == "cancel" else link.send("lease", [0.01])
            yield first.status
        assert first.outcome.cause == {"cancel": "cancelled", "fault": "fault"}[stop]
        yield from wait(link, 1.0, "stopped")
        link.send("lease", [0])
        link.clear_fault()
        yield from wait(link, 0.1, "stopped")
        rest = plan_job(plan.passes.after(progress.done), plan.arm, scene.q)
        for status in finish(link, rest, progress):
            assert status.progress > 0.49
            yield status
        assert progress.done == pytest.approx(plan.passes.length)

    def guarded(link):
        for status in interrupted(link):
            with suppress(Abort):  # The simulation's own sequencer reports the fault too.
                yield status

    done = simulate_job(plan, parts=[scene], sequence=guarded)
    assert done.trace.outcome.success and value(done, "uncovered_fraction") < 0.03
    polishing = done.trace.during("polish").sum() * done.trace.period
    assert polishing < plan.legs[2].path.duration + 1.5  # Nothing was done twice.


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("polish")
    urdf = share_directory("example-robot-data") / "robots/ur_description/urdf/ur10_robot.urdf"
    with pytest.raises(SystemExit, match="0"):
        main(["init", str(urdf), "--frame=tool0", "--drive=position", f"--out={made / 'ur'}"])
    vertices, faces = SMALL.solid()
    (made / "<b>dome.stl").write_bytes(binary_stl(1000 * vertices, faces))
    return made


def polish(folder, out, options):
    fixed = [folder / "<b>dome.stl", "--robot", folder / "ur", "--out", out]
    with pytest.raises(SystemExit) as stop:
        main(["polish", *map(str, fixed), *shlex.split(f"--force 10 --pad-radius 0.02 {options}")])
    return stop.value.code


def test_the_command_writes_its_four_files(folder, tmp_path):
    assert polish(folder, tmp_path, "--at 0.8,-0.1,0.2 --units mm") == 0
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["passed"] and set(metrics["metrics"]) == {"force_error", "uncovered_fraction"}
    report = (tmp_path / "report.html").read_text()
    assert "Material removal" in report and "Force on the part" in report
    assert "<b>dome" not in report and opspace.log.Log(tmp_path / "log.mcap").results == metrics
    assert (tmp_path / "path.csv").read_text().startswith("time,x,y,z,qx,qy,qz,qw,force\n")
    rows = np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)
    steps, pressing = np.linalg.norm(np.diff(rows[:, 1:4], axis=0), axis=1), rows[:, 8] > 0
    assert steps.max() <= 0.002 and np.diff(rows[:, 0]).min() > 0 and set(rows[:, 8]) == {0, 10}
    speeds = (steps / np.diff(rows[:, 0]))[pressing[1:]]
    assert np.percentile(speeds, [90, 100]) == pytest.approx([0.05, 0.05], rel=0.03)
    x, y, z = (rows[:, 1:4] - [0.8, -0.1, 0.2]).T
    above = z - SMALL.height(x, y)
    assert np.abs(above[pressing]).max() < 3e-4 and above[[0, -1]].min() > 0.01
    into = Rotation.from_quat(rows[:, 4:8]).apply([0, 0, 1])
    assert np.sum(into * SMALL.normals(x, y), axis=1)[pressing].max() < -0.9999


def test_the_commands_suggestion_works(folder, tmp_path, capsys):
    assert polish(folder, tmp_path / "far", "--at 1.6,0.3,0.1 --units mm") == 1
    said = capsys.readouterr().out
    assert "out of reach" in said and "out of reach" in (tmp_path / "far/report.html").read_text()
    assert {each.name for each in (tmp_path / "far").iterdir()} == {"report.html", "metrics.json"}
    placement = said.partition("can be finished at ")[2].splitlines()[0]
    assert polish(folder, tmp_path / "near", f"{placement} --units mm --plan-only") == 0
    assert (tmp_path / "near/path.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--at 0.8,0,0", "--units mm"),
        ("--at 0.8,0 --units mm", "--at takes 3 numbers"),
        ("--at 0.8,0,0 --units feet", "--units takes one of"),
        ("--at 0.8,0,0 --units mm --force -1", "force must be"),
        ("--at 0.8,0,0 --units mm --base 0,0,0", "mobile base"),
    ],
)
def test_bad_input_writes_nothing(folder, tmp_path, capsys, options, words):
    assert polish(folder, tmp_path / "out", options) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_geared_arm_holds_the_force_through_its_reversals():
    subject = twin_subject("franka")
    passes = plan_passes(DOME.part().placed((0.5, 0, 0.25)), replace(SETTINGS, spacing=0.035))

    def error(changes):
        arm = arm_of(replace(subject, config=subject.config | changes))
        plan = plan_job(passes, arm, subject.start, from_start=False)
        return value(simulate_job(plan, subject.twin, seed=205), "force_error")

    best = error({})
    assert best < 2 and error({"friction.learn": False}) > 1.1 * best
    assert error({"tool.contact_bandwidth": 24}) > 1.1 * best  # There is then no gain schedule.

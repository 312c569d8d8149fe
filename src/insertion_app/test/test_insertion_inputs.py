"""Plan files and the gamepad."""

import math
from dataclasses import replace

import numpy as np
import pytest
from insertion_app.experiments.cells import HOLE, RAIL, WING
from insertion_app.gamepad import Gamepad
from opspace.packages import share_directory
from opspace.skills import Plan

from opspace import OpspaceError

TEXT = (share_directory("insertion_app") / "config" / "rail.yaml").read_text()


@pytest.mark.parametrize("cell", [WING, RAIL, HOLE])
def test_each_plan_has_the_lugs_where_the_robot_and_the_scene_have_them(cell):
    tool, lugs = (cell.robot().pose(cell.start, frame)[0] for frame in ("tool0", "lug_centre"))
    assert np.linalg.norm(lugs - tool) == pytest.approx(np.linalg.norm(cell.plan.centre))
    assert cell.plan.tips == pytest.approx(cell.fixture.tips)
    assert np.linalg.det(cell.plan.axes) == pytest.approx(1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_as_people_save_it_reads_like_a_clean_one(tmp_path, encoding):
    path = tmp_path / "schiene für zwei.yaml"
    text = TEXT.replace("max_force: 200", "max_force: 2e2").replace("0.076]", "76e-3]")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    plan = Plan.load(path)
    assert (plan.max_force, plan.locate) == (200, True)
    assert plan.tips == pytest.approx(RAIL.plan.tips)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("press_force:", "pres_force:", "pres_force.*press_force"),
        ("\ndepth: 0.014", "", "missing: depth"),
        ("format: 1", "format: 2", "format 1"),
        ("speed: 0.02", "speed: -1", "speed must be"),
        ("speed: 0.02", "speed: .nan", "speed must be"),
        ("speed: 0.02", "speed: fast", "speed must be"),
        ("speed: 0.02", "speed: [1, 2]", "speed must be"),
        ("speed: 0.02", "max_attempts: 2.5", "whole number"),
        ("locate: true", "locate: 3", "true or false"),
        ("max_force: 200", "max_force: 30", "max_force must be above"),
        ("catch_depth: 0.001", "catch_depth: 0.01", "twice catch_depth"),
        ("\naxis: [0, 0, 1]", "\naxis: [0, 1, 1]", "right angles"),
        ("\naxis: [0, 0, 1]", "\naxis: [0, 0, 0]", "right angles"),
        ("[0, 0.34, 0.076]", "[0, 0.34]", "second_lug must be three numbers"),
        ("[0, 0.34, 0.076]", "[0, -0.34, 0.076]", "apart"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(tmp_path, old, new, named):
    assert old in TEXT
    (tmp_path / "plan.yaml").write_text(TEXT.replace(old, new))
    with pytest.raises(OpspaceError, match=f"plan.yaml.*{named}"):
        Plan.load(tmp_path / "plan.yaml")


def test_a_change_to_a_plan_is_checked_too():
    with pytest.raises(OpspaceError, match="search_radius"):
        replace(RAIL.plan, search_radius=math.inf)


HELD = [0, 0, 0, 0, 1]


def test_the_gamepad_pushes_only_while_its_button_is_held():
    pad = Gamepad(axes=[1, 0, -1, -1, -1, 2], scales=[10, -10, 10, 0, 0, 2], dead_zone=0.2)
    assert pad.wrench([1, 1, 1], [1, 1, 1, 1, 0]) is None
    assert pad.wrench([0.6, 0.15, -7.0], HELD) == pytest.approx([0, -5, 0, 0, 0, -2])


def test_a_gamepad_that_does_not_fit_is_refused():
    for sticks, buttons in (([0] * 2, HELD), ([0] * 6, [1]), ([math.nan] * 6, HELD)):
        with pytest.raises(OpspaceError):
            Gamepad().wrench(sticks, buttons)
    for key, value in (
        ("axes", [0, 1]),
        ("axes", [0.5] * 6),
        ("scales", [math.inf] * 6),
        ("enable_button", -1),
        ("dead_zone", 1),
    ):
        with pytest.raises(OpspaceError, match=key):
            Gamepad(**{key: value})

"""Where to put a part that cannot be finished where it is, or where to stand the robot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice, product

import numpy as np
from scipy.spatial.transform import Rotation

from opspace.finishing.arm import Arm
from opspace.finishing.part import FinishingError, Frame
from opspace.finishing.passes import Passes, plan_passes
from opspace.finishing.plan import Plan, plan_job
from opspace.finishing.reach import in_root
from opspace.robot import Array

_FULL_CHECKS = 6  # Of the placements that pass the quick one
_LONGER = (0.05, 0.15)  # m
_SECTIONS = (2, 3, 4, 6, 9)


@dataclass(frozen=True, eq=False)
class Station:
    """A place for the robot's base, on the same floor, and the region finished from there."""

    base: Array
    """x, y and yaw: of a mobile base's joints, or else of the root frame in its present self."""
    region: Array | None


@dataclass(frozen=True, eq=False)
class Suggestion:
    """Ways out, each of which has passed the whole check. Any may be missing."""

    placement: Frame | None
    """Of the part's origin."""
    stations: list[Station]
    tool_length: float | None = None
    """With which the arm clears the part where it is."""

    def describe(self, mobile: bool = False) -> list[str]:
        def listed(values: Array) -> str:
            return ",".join(f"{value + 0.0:g}" for value in np.round(values, 3))

        lines = []
        if self.placement is not None:
            angles = Rotation.from_matrix(self.placement.axes).as_euler(
                "xyz", suppress_warnings=True
            )
            turned = f" --rpy {listed(np.degrees(angles))}" * bool(np.abs(angles).max() > 1e-6)
            lines.append(
                f"The part can be finished at --at {listed(self.placement.origin)}{turned}"
            )
        for station in self.stations:
            x, y, yaw = np.round([*station.base[:2], np.degrees(station.base[2])], 3) + 0.0
            where = f"the robot's base moved to x = {x:g} m, y = {y:g} m and turned by {yaw:g}°"
            where = f"--base {x:g},{y:g},{yaw:g}" if mobile else where
            what = "The part" if station.region is None else f"--region {listed(station.region)}"
            lines.append(f"{what} can be finished where it is, with {where}")
        if self.tool_length is not None:
            lines.append(
                f"The part can be finished where it is, with --tool-length {self.tool_length:g}"
            )
        return lines or [
            "No placement was found from which the arm can do it. Try a smaller --region or"
            " --max-slope, or turn the part."
        ]


def _moves(plan: Plan, passes: Passes, level: bool) -> Iterator[Frame]:
    """Moves of the part to around where the pad starts, with its own height and heading first."""
    arm, centre, origin = plan.arm, passes.centre, passes.part.frame.origin
    pad = arm.pad(plan.start)[:3]
    foot = np.append(plan.start[arm.base[:2]], 0) if arm.base else np.zeros(3)
    outward, reach = (pad - foot) * [1, 1, 0], 2 * float(arm.robot.model.length)
    if np.linalg.norm(outward) < 0.1 * reach:
        outward = np.array([0.45 * reach, 0, 0])
    heights = [centre[2]] if level else pad[2] + reach * np.array([0, -0.15, 0.15, 0.3])
    for height, yaw, scale in product(heights, (0, 90, 180, -90), (1, 0.85, 1.15, 0.7, 1.3, 1.5)):
        wanted = np.append((foot + scale * outward)[:2], height)
        move = Frame.turn_about(centre, [0, 0, np.radians(yaw)], wanted - centre)
        moved = move.apply(origin)
        rounded = np.append(np.round(moved[:2], 2), moved[2] if level else np.round(moved[2], 2))
        yield Frame(rounded - moved) * move


def _search(plan: Plan, passes: Passes, level: bool) -> Frame | None:
    """A move of the part after which the plan has no problem."""
    arm, rows = plan.arm, np.vstack(passes.strokes)
    directions = np.array([each for each in product((-1, 0, 1), repeat=2) if any(each)])
    scores = np.hstack([rows[:, :2] @ directions.T, rows[:, 3:5] @ directions.T])
    extremes, width = rows[np.unique(scores.argmax(axis=0))], arm.parameters["singularity.width"]

    def promising(move: Frame) -> bool:
        rest = arm.facing(move.apply(passes.centre), plan.start)
        solved = (arm.solve(each, rest, 40) for each in in_root(passes.moved(move), extremes))
        return all(found and arm.singularity(q) > 1.2 * width for q, found in solved)

    # What stops the arm at one distance, such as a collision, often stops it at the next too.
    candidates = filter(promising, _moves(plan, passes, level))
    headings = groupby(candidates, lambda move: move.axes.round(3).tobytes())
    varied = (move for _, moves in headings for move in islice(moves, 2))
    for move in islice(varied, _FULL_CHECKS):
        if not plan_job(
            passes.moved(move), arm, plan.start, from_start=False, thorough=False
        ).problems:
            return move
    return None


def _station(plan: Plan, move: Frame, region: Array | None) -> Station:
    """Moving the part is the same as moving the base the other way."""
    x, y, yaw = plan.start[plan.arm.base] if plan.arm.base else np.zeros(3)
    base = move.inverse() * Frame.turn_about(np.zeros(3), [0, 0, yaw], [x, y, 0])
    return Station(np.append(base.origin[:2], np.arctan2(base.axes[1, 0], base.axes[0, 0])), region)


def _sections(plan: Plan, count: int) -> list[Station]:
    """A station for each of `count` slabs across the region's longest side, or none at all."""
    passes, stations = plan.passes, []
    surface, settings = passes.surface, passes.settings
    own = (passes.part.frame.inverse() * surface.frame).apply(surface.points(surface.region))
    box = np.clip([own.min(axis=0) - 0.005, own.max(axis=0) + 0.005], *settings.box)
    longest = int(np.ptp(box, axis=0).argmax())
    cuts = np.linspace(box[0, longest], box[1, longest], count + 1)
    overlap = max(settings.margin or 0.0, settings.pad_radius)
    for low, high in zip(cuts, cuts[1:], strict=False):
        slab = box.copy()
        slab[:, longest] = np.clip([low - overlap, high + overlap], *box[:, longest])
        region = np.round(slab.ravel(), 3)
        try:
            section = plan_passes(passes.part, replace(settings, region=region.tolist()))
        except FinishingError:
            continue  # The pad fits nowhere in this slab.
        if (move := _search(plan, section, level=True)) is None:
            return []
        stations.append(_station(plan, move, region))
    return stations


def _longer_tool(plan: Plan) -> float | None:
    arm, troubles = plan.arm, {each for leg in plan.legs for each in leg.troubles if each}
    for more in _LONGER if any(each.endswith("with the part") for each in troubles) else ():
        longer = Arm(arm.robot, arm.config, arm.task, arm.axis, min(arm.tool_length + more, 2.0))
        if not plan_job(plan.passes, longer, plan.start, from_start=False, thorough=False).problems:
            return longer.tool_length
    return None


def suggest(plan: Plan) -> Suggestion:
    """Search for a placement of the part, or else positions of the base, and for a longer tool."""
    return replace(_placed(plan), tool_length=_longer_tool(plan))


def _placed(plan: Plan) -> Suggestion:
    passes = plan.passes
    if (move := _search(plan, passes, level=True)) is not None:
        return Suggestion(move * passes.part.frame, [_station(plan, move, None)])
    if (move := _search(plan, passes, level=False)) is not None:
        return Suggestion(move * passes.part.frame, [])
    # Sections help only a part that is large beside the arm.
    size = np.ptp(np.vstack(passes.strokes)[:, :3], axis=0).max() / plan.arm.robot.model.length
    for count in (count for count in _SECTIONS if 0.25 < size / count < 3):
        if stations := _sections(plan, count):
            return Suggestion(None, stations)
    return Suggestion(None, [])

"""Follows a route with an arm's joints, and finds where it cannot."""

from dataclasses import dataclass, replace

import numpy as np

from opspace.finishing.arm import Arm
from opspace.finishing.part import Mask
from opspace.finishing.passes import Passes
from opspace.robot import Array

OUT_OF_REACH = "out of reach"
_SPINS = np.radians([90, -90]), np.radians([45, -45, 180])  # Those only if these mattered
_SWIVELS = (
    1.6,
    -1.6,
    0.8,
    -0.8,
)  # rad of a redundant arm's third joint, which swings its elbow out
_DEXTEROUS = 2.5  # Widths of the singular zone, beyond which no better posture is sought
# The free motion for each metre of the path, in contact and in the air: its gain, and its most.
_IN_CONTACT, _IN_AIR = (6.0, 3.0), (20.0, 8.0)


@dataclass(frozen=True, eq=False)
class Samples:
    """Places on a route, a few millimetres apart."""

    pads: Array
    """Position and outward normal, in the surface's frame."""
    steps: Array
    """The metres from the sample before, with some allowance for turning."""
    times: Array
    pressing: Mask


@dataclass(frozen=True, eq=False)
class Reach:
    joints: Array
    troubles: list[str]
    """For each sample: what is wrong there, in words, or nothing."""
    singularity: float
    """The least distance from one."""

    @property
    def count(self) -> int:
        return sum(map(bool, self.troubles))


def in_root(passes: Passes, pads: Array) -> Array:
    frame = passes.surface.frame
    return np.hstack([frame.apply(pads[:, :3]), pads[:, 3:] @ frame.axes.T])


def settled(arm: Arm, target: Array, rest: Array) -> tuple[Array, bool]:
    """Joints for a target that is far from `rest`, with the free motion run to its end."""
    q, found = arm.solve(target, rest, 60)
    for _ in range(12 * found):
        moved = q.copy()
        moved[arm.joints] += arm.free_motion(q, rest, 0.3, 0.3)
        moved, kept = arm.solve(target, moved, 10)
        q = moved if kept else q
    return q, found


def _track(arm: Arm, targets: Array, samples: Samples, rest: Array, start: Array | None) -> Reach:
    joints, least = np.empty((len(targets), len(rest))), np.inf
    troubles: list[str] = []
    q, found = settled(arm, targets[0], rest) if start is None else (start, True)
    good, width = q if found else rest, arm.parameters["singularity.width"]
    for at, target in enumerate(targets):
        if not found and at % 3:  # Failing takes many iterations, and seldom ends at once.
            joints[at] = q
            troubles.append(troubles[-1])
            continue
        guess, followed = good.copy(), found
        if followed:
            gain, most = np.multiply(
                _IN_CONTACT if samples.pressing[at] else _IN_AIR, samples.steps[at]
            )
            guess[arm.joints] += arm.free_motion(good, rest, gain, most)
        q, found = arm.solve(target, guess, 40)
        if not found:
            free, reached = arm.solve(target, q, 20, limited=False)
            own = free[arm.joints]
            beyond = arm.joints[np.maximum(arm.lower - own, own - arm.upper).argmax()]
            trouble = f"past the limit of {arm.robot.joints[beyond]}" if reached else OUT_OF_REACH
        elif (singularity := arm.singularity(q)) < width:
            trouble = "too near a singularity"
        elif at and followed:
            allowed = arm.velocity_limit * (samples.times[at] - samples.times[at - 1])
            excess = np.abs(q - good)[arm.joints] - allowed[arm.joints]
            fastest = arm.robot.joints[arm.joints[excess.argmax()]]
            trouble = f"too fast for {fastest}" if excess.max() > 1e-3 else ""
        else:
            trouble = ""
        joints[at] = q
        if found:
            good, least = q, min(least, singularity)
        troubles.append(trouble)
    return Reach(joints, troubles, least)


def _with_obstacles(arm: Arm, passes: Passes, samples: Samples, reach: Reach) -> Reach:
    body, troubles = arm.body, list(reach.troubles)
    rows = np.flatnonzero([not trouble for trouble in troubles])
    q, clearance = reach.joints[rows], passes.settings.tolerance
    for row, link in zip(rows, body.hits(q, passes.surface, clearance), strict=True):
        if link:
            troubles[row] = f"a collision of {link} with the part"
    # The controller would stop at what its configuration protects.
    values = arm.parameters
    guarded = any(key.startswith("collision.") for key in arm.config) and values["collision.self"]
    if guarded and len(rows):
        for row in rows[body.model.clearance(q) < values["collision.clearance"]]:
            troubles[row] = "a collision of the arm with itself"
    if any(key.startswith("workspace.") for key in arm.config):
        points = np.reshape([arm.robot.pose(each, arm.frame)[0] for each in q], (-1, 3))
        inside = np.minimum(points - values["workspace.lower"], values["workspace.upper"] - points)
        for row in rows[inside.min(axis=1) < values["workspace.margin"] + clearance]:
            troubles[row] = "outside the configuration's workspace"
    return replace(reach, troubles=troubles)


def follow_samples(
    arm: Arm, passes: Passes, samples: Samples, start: Array, from_start: bool, thorough: bool
) -> Reach:
    """The best of several postures: as at `start`, with the elbow out, and with the tool spun.

    An arm that may begin anywhere is also tried with its wrist flipped.
    """
    targets = in_root(passes, samples.pads)
    enough = _DEXTEROUS * arm.parameters["singularity.width"]

    def tried(rest: Array) -> Reach:
        reach = _track(arm, targets, samples, rest, start if from_start else None)
        return _with_obstacles(arm, passes, samples, reach)

    rest = arm.facing(passes.centre, start)
    best = tried(rest)
    if best.count and not from_start and len(arm.joints) == 6:
        flipped = arm.flipped(rest)
        if _rank(reach := tried(flipped)) < _rank(best):
            best, rest = reach, flipped
    if best.troubles.count(OUT_OF_REACH) > len(targets) / 10:
        return best
    for swivel in _SWIVELS if len(arm.joints) > 6 else ():
        if best.count or best.singularity < enough:
            swung = arm.facing(passes.centre, arm.turned(start, 2, swivel))
            if _rank(reach := tried(swung)) < _rank(best):
                best, rest = reach, swung
    unspun, matters = best.troubles, False
    for spins in _SPINS:
        for spin in spins:
            if best.count and OUT_OF_REACH not in best.troubles:
                reach = tried(arm.turned(rest, -1, spin))
                best, matters = min(best, reach, key=_rank), matters or reach.troubles != unspun
        if not (thorough and matters):
            break
    return best


def _rank(reach: Reach) -> tuple[int, float]:
    return reach.count, -reach.singularity

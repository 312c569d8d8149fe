"""Guided insertion: a person pushes the handle, and this sequence only watches."""

import math

import numpy as np

from opspace.sequence import Abort, Link, Status, Steps
from opspace.skills.insertion.hand import Hand
from opspace.skills.insertion.plan import Plan
from opspace.skills.insertion.sequence import Progress, enter_insertion_mode


def supervise(link: Link, plan: Plan, progress: Progress | None = None) -> Steps:
    """Enter insertion mode, and end when the lugs rest at the plan's depth and slide.

    Depth counts from the first touch, and the slide from where the lugs were half that deep.
    However it ends, the person keeps control of the payload.
    """
    progress = progress or Progress()
    yield from enter_insertion_mode(link, plan)
    progress.attempt = 1
    hand = Hand(link, plan)
    deadline = link.time + plan.timeout
    touch, entry = None, hand.position
    while True:
        yield Status("approach" if touch is None else "contact")
        hand.sense()
        progress.force, progress.peak_force = math.hypot(*hand.force), hand.peak_force
        if touch is None and hand.force[2] > plan.press_force / 4:
            lug = np.argmax(hand.tips[:, 2])
            touch = hand.tips[lug], plan.tips[lug]
        if touch is not None:
            # The payload may have been askew then, so its present axes are the better guess.
            moved = (hand.position - touch[0]) @ hand.rotation + touch[1]
            progress.depth = float(moved[2])
            if progress.depth < plan.depth / 2:
                entry = hand.position
            progress.slide = float((hand.position - entry) @ hand.rotation[:, 1])
            deep = progress.depth >= plan.depth
            at_stop = progress.slide >= plan.slide and hand.force[1] > hand.force[2] / 2
            if deep and hand.still and (at_stop or plan.slide == 0):
                return progress
        if progress.force > plan.max_force:
            raise Abort("force_limit", f"{progress.force:.0f} N is over the limit")
        if link.time > deadline:
            raise Abort("timeout", f"not done after {plan.timeout:g} s")

"""The sequence on the real controller and plant, also through a link with latency."""

from collections import deque
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from canopy_polishing_app.measures import add_force
from canopy_polishing_app.robot import config, puma_on_nomad, start_near
from canopy_polishing_app.scene import Table
from opspace.paths import raster, through
from opspace.sequence import Sequencer, move_to_pose
from opspace.skills import STANDOFF, polish

from opspace_sim import Run, Trial, advance

TOP, DOWN = np.array([0.6, 0.15, 1.42]), np.array([0.0, 1.0, 0.0, 0.0])
LINE = through([[*TOP, *DOWN], [*(TOP + np.array([0, 0.08, 0])), *DOWN]], 0.08)


class LateLink:
    """Like topics: requests arrive some steps late, and so does the state."""

    def __init__(self, controller, steps):
        self.controller = controller
        self.requests = deque([] for _ in range(steps + 1))
        self.states = deque([self.snapshot()] * (steps + 1), maxlen=steps + 1)

    def snapshot(self):
        tool = self.controller.task("tool")
        pose = tuple(np.array(part) for part in tool.pose)
        time, fault = self.controller.time, self.controller.fault
        return SimpleNamespace(
            time=time, fault=fault, pose=pose, phase=tool.phase, settled=tool.settled
        )

    def exchange(self):
        for name, arguments in self.requests.popleft():
            receiver = self.controller if name == "tare" else self.controller.task("tool")
            getattr(receiver, name)(*arguments)
        self.requests.append([])
        self.states.append(self.snapshot())

    def task(self, name):
        return self

    def __getattr__(self, name):
        if name in ("tare", "set_pose", "set_wrench"):
            return lambda *arguments: self.requests[-1].append((name, arguments))
        return getattr(self.states[0], name)


class Bench:
    def __init__(self, sequence, latency=0, table=TOP, parameters=None):
        robot = puma_on_nomad(mobile=False)
        self.table = Table(table)
        run = Run(
            robot, config("arm"), start_near(robot, TOP, DOWN, 0.03), sequence, 0, [self.table]
        )
        self.controller = replace(run, parameters=parameters or {}).controller(Trial())
        self.plant = run.plant(Trial(), self.controller)
        self.controller.reset(self.plant.q, self.plant.v)
        self.link = LateLink(self.controller, latency)
        self.sequencer = Sequencer(self.link, sequence(self.link))
        self.stages = []

    def run(self, until=lambda status: False):
        while not self.sequencer.step() and not until(self.sequencer.status):
            assert self.plant.time < 30
            self.link.exchange()
            advance(self.plant, self.controller, 10)
            self.stages += [self.sequencer.status.stage] * 10
        return self.sequencer.outcome

    def height(self):
        return self.plant.pose("pad")[0][2] - TOP[2]


@pytest.mark.parametrize("latency", [0, 5])
def test_it_polishes_a_raster_and_retracts(latency):
    path = through(raster(TOP, DOWN, 0.06, 0.04, 0.04), 0.06)
    bench = Bench(lambda link: polish(link, path, 15.0), latency)
    assert bench.run().success
    order = ["move", "tare", "approach", "settle", "polish", "retract"]
    assert list(dict.fromkeys(bench.stages)) == order
    polishing = np.array(bench.stages) == "polish"
    force = add_force(bench.plant.trace, bench.table)[polishing]
    assert force.min() > 5
    assert force.mean() == pytest.approx(15, abs=0.5)
    covered = np.ptp(bench.plant.trace["pad"][polishing, :2], axis=0)
    assert covered == pytest.approx([0.06, 0.04], abs=0.003)
    assert bench.height() > STANDOFF / 2


@pytest.mark.parametrize("stage", ["move", "tare", "approach", "polish", "retract"])
def test_cancelling_leaves_the_tool_at_rest_clear_of_the_surface(stage):
    bench = Bench(lambda link: polish(link, LINE), latency=3)
    bench.run(lambda status: status.stage == stage and (stage != "polish" or status.progress > 0.4))
    bench.sequencer.cancel()
    # Once the path is done there is nothing left to cancel.
    assert bench.run().cause == ("" if stage == "retract" else "cancelled")
    for _ in range(60):
        bench.link.exchange()
        advance(bench.plant, bench.controller, 10)
    assert bench.height() > STANDOFF / 2
    assert np.ptp(bench.plant.trace["pad"][-200:, :3], axis=0).max() < 5e-4
    assert bench.controller.task("tool").phase == "free"
    if stage == "polish":
        assert bench.plant.pose("pad")[0][1] - TOP[1] < 0.06


def test_a_missing_surface_ends_with_the_controllers_fault():
    lowered = TOP - [0, 0, 0.3]
    bench = Bench(lambda link: polish(link, LINE), 2, lowered, {"tool.approach_distance": 0.01})
    outcome = bench.run()
    assert outcome.cause == "fault"
    assert "no_contact" in outcome.message


def test_a_pose_out_of_reach_is_reported():
    bench = Bench(lambda link: move_to_pose(link, "tool", [1.3, 0.15, 1.5], DOWN))
    assert bench.run().cause == "unreachable"


@pytest.mark.parametrize("force", [0.0, -5.0, np.nan])
def test_a_bad_force_is_refused_before_anything_moves(force):
    bench = Bench(lambda link: polish(link, LINE, force))
    assert bench.run().cause == "refused"
    assert not any(bench.link.requests)

"""Commissioning of a twin. As on a real arm, the fits get only what the controller recorded."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from opspace.commission import Findings, Performance, Plan, Samples, measure, perform, plan_motions
from opspace.sequence import STEP_RATE, Outcome, Sequencer

from opspace import Controller
from opspace_sim.errors import SimulationError
from opspace_sim.plant import Plant
from opspace_sim.runner import advance
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.twin_plant import TwinPlant
from opspace_sim.world import Part

if TYPE_CHECKING:  # The envelope imports this module.
    from opspace_sim.envelope.subjects import Subject


def twin_of(subject: "Subject", plan: Plan, seed: int, parts: Sequence[Part] = ()) -> TwinPlant:
    """The same draw as the envelope's for that seed, with nothing near the tool."""
    sensors = [
        TwinForceSensor(frame, name) for name, frame in plan.controller.force_sensors.items()
    ]
    return TwinPlant(subject.robot, subject.start, subject.twin, [*parts, *sensors], seed=seed)


def commission(
    plan: Plan, plant: Plant, watch: Callable[[Sequencer], None] = lambda sequencer: None
) -> tuple[Outcome, Findings]:
    """Run the plan's controller on `plant`. `watch` is called at each step, and may cancel."""
    controller, done = plan.controller, Performance()
    controller.start_recording()
    controller.reset(plant.q, plant.v)
    places = {each.name: slice(each.offset, each.offset + each.size) for each in controller.columns}
    steps = perform(controller, lambda name: block[-1, places[name]], plan, done)
    sequencer = Sequencer(controller, steps)
    ticks, columns = max(1, round(controller.rate / STEP_RATE)), Samples.columns(controller)
    rows, outcome = [], None
    while outcome is None:
        advance(plant, controller, ticks)
        block = controller.drain()[0]
        rows.append(block[:, columns])
        watch(sequencer)
        outcome = sequencer.step()
    return outcome, measure(plan, done, Samples.from_rows(controller, rows))


def commissioned(subject: "Subject", seed: int) -> dict[str, Any]:
    """The keys that commissioning changes in a subject's configuration, for one seed's twin."""
    plan = plan_motions(Controller(subject.robot, subject.config), subject.start)
    outcome, found = commission(plan, twin_of(subject, plan, seed))
    if not outcome.success:
        raise SimulationError(f"commissioning {subject.name}, seed {seed}: {outcome.message}")
    return found.changes

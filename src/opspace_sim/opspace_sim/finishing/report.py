"""The files of a job: its path, its log, its metrics, and a report that maps them on the part."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from opspace.finishing import Plan
from opspace.log import Log, LogWriter, Plot, SurfaceMap
from opspace.report import diagnose, plots
from opspace.report.coverage import map_data
from opspace.report.findings import add_findings
from opspace.report.page import Page
from opspace.report.replay_data import replay_data
from opspace.report.results import add_results
from opspace.report.sampling import sample_curves
from opspace.report.timeline import read_timeline

from opspace_sim.finishing.job import Process, Simulation, refuse_unless_simulable, simulate_job
from opspace_sim.finishing.maps import as_coverage, path_map
from opspace_sim.observers import Recorder
from opspace_sim.results import write_json
from opspace_sim.runner import Observer
from opspace_sim.twin import Twin


def _title(plan: Plan) -> str:
    return f"Finishing {plan.passes.part.name}"


def _page(plan: Plan, good: bool, verdict: str, warnings: Sequence[str]) -> Page:
    page, settings = Page(_title(plan)), plan.passes.settings
    facts = (
        f"{settings.force:g} N · {100 * settings.speed:g} cm/s ·"
        f" a pad of {1000 * settings.pad_radius:g} mm radius"
    )
    page.markup(
        f'<header><p class="brand">opspace</p><h1>{escape(_title(plan))}<span class="badge'
        f' {"good" if good else "bad"}">{verdict}</span></h1><p class="facts">{facts}</p></header>'
    )
    for warning in warnings:
        page.markup(f'<p class="warning">{escape(warning)}</p>')
    return page


def _add_path(page: Page, plan: Plan) -> None:
    page.figure("plot", "The path", "The centre of the pad, in the root frame.", path_map(plan))


def write_plan_report(plan: Plan, path: Path, advice: Sequence[str] = ()) -> None:
    """The report of a plan that was not simulated: its path, and what cannot be reached."""
    verdict = "cannot be carried out" if plan.problems else "planned and checked"
    page = _page(plan, not plan.problems, verdict, plan.problems)
    for line in (*advice, plan.describe(), *plan.notes):
        page.add(line)
    _add_path(page, plan)
    page.write(path)


def _write_report(plan: Plan, done: Simulation, process: Process, log: Log, path: Path) -> None:
    result, marks, run, settings = done.result, done.marks, log.runs[0], plan.passes.settings
    verdict = "within limits" if result["passed"] else "not within limits"
    page = _page(plan, result["passed"], verdict, result["failures"])
    add_findings(page, diagnose(log))
    add_results(page, result)
    maps = []
    if np.isfinite(marks.force[plan.passes.surface.region]).any():
        removal = np.where(marks.touched & plan.passes.surface.region, 1e6 * done.removal, np.nan)
        low, middle, high = np.nanpercentile(removal, [5, 50, 95])
        force = SurfaceMap(
            "Force on the part",
            radius=settings.pad_radius,
            target=settings.force,
            caption="The mean true force as the pad passed each place. White was not touched.",
        )
        removed = SurfaceMap(
            "Material removal",
            radius=settings.pad_radius,
            unit="µm",
            caption=f"Preston's law on the true pressure, with {process.preston:g} m²/N and an"
            f" abrasive that slides at {process.pad_speed:g} m/s. The median is {middle:.3g} µm,"
            f" and nine tenths of the area lie between {low:.3g} and {high:.3g} µm.",
        )
        for figure, values in ((force, marks.force), (removed, removal)):
            maps.append(as_coverage(plan, done.pad.true_frame, figure, values, marks.first_time))
    timeline = read_timeline(run)
    if replay := replay_data(run, timeline, maps[0] if maps else None):
        page.figure("replay", "Replay", "Drag to turn, and click and scroll to zoom.", replay)
    for each in maps:
        page.figure("plot", each.figure.title, each.figure.caption, map_data(each))
    for _, plot in log.figures:
        if isinstance(plot, Plot):
            points = [p for p in sample_curves(run, plot.curves).values() if isinstance(p, tuple)]
            data = plots.plot_data(plot, points, timeline.phases)
            page.figure("plot", plot.title, plot.caption, data)
    _add_path(page, plan)
    page.add("To plot all that the controller saw: opspace report log.mcap --out FILE")
    page.write(path)


def record_job(
    plan: Plan,
    folder: Path,
    twin: Twin | None = None,
    seed: int = 0,
    process: Process | None = None,
    observers: Sequence[Observer] = (),
) -> Mapping[str, Any]:
    """Simulate a plan. Write path.csv, log.mcap, metrics.json and report.html into a folder."""
    refuse_unless_simulable(plan)
    process = process or Process()
    plan.write_csv(folder / "path.csv")
    with LogWriter(folder / "log.mcap", _title(plan), plan.describe()) as log:
        done = simulate_job(plan, twin, seed, process, observers=[Recorder(log), *observers])
        log.results(done.result)
    write_json(folder / "metrics.json", done.result)
    _write_report(plan, done, process, Log(folder / "log.mcap"), folder / "report.html")
    return done.result

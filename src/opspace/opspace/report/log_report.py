"""The report of a log: findings, results, a replay, its figures, and what the controller saw."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from html import escape
from pathlib import Path

import yaml

from opspace.errors import ArgumentError, OpspaceError
from opspace.log import Curve, Log, Plot, Run, SurfaceMap
from opspace.report import coverage, plots, signals
from opspace.report.diagnosis import Finding, diagnose
from opspace.report.findings import add_findings
from opspace.report.page import Code, Page, refuse_existing
from opspace.report.replay_data import replay_data
from opspace.report.results import add_results
from opspace.report.sampling import BUCKETS, sample_curves
from opspace.report.timeline import read_timeline

_DETAILED_RUNS = 8
_REPLAY_HELP = "Drag to turn, shift-drag to move, click and scroll to zoom."


class _Report:
    def __init__(self, log: Log, findings: Sequence[Finding]) -> None:
        self.page = Page(log.title)
        self._log = log
        self._timeline = cache(read_timeline)
        self._coverage = cache(coverage.measure_coverage)
        self._add_header()
        self._add_warnings()
        if any(run.ticks for run in log.runs):
            add_findings(self.page, findings)
        add_results(self.page, log.results)
        mapped = [run for run, figure in log.figures if isinstance(figure, SurfaceMap)]
        featured = (mapped or log.runs)[0]
        self._add_replay(featured)
        self._add_figures(log.figures)
        for run in log.runs[:_DETAILED_RUNS]:
            self._add_run(run, featured)
        if len(log.runs) > _DETAILED_RUNS:
            self.page.add(f"The log holds {len(log.runs) - _DETAILED_RUNS} more runs.")

    def _name(self, run: Run) -> str:
        """What to put after a title when there are several runs."""
        return "" if len(self._log.runs) == 1 else f": {run.name or self._log.runs.index(run) + 1}"

    def _warn(self, text: str) -> None:
        self.page.markup(f'<p class="warning">{escape(text)}</p>')

    @contextmanager
    def _optional(self, title: str) -> Iterator[None]:
        """A figure that cannot be drawn does not cost the reader the rest of the report."""
        try:
            yield
        except (OpspaceError, TypeError, ValueError) as error:
            self._warn(f"“{title}” is not drawn: {error}.")

    @contextmanager
    def _folded(self, title: str, is_open: bool = False) -> Iterator[None]:
        self.page.markup(f"<details{' open' * is_open}><summary>{escape(title)}</summary>")
        yield
        self.page.markup("</details>")

    def _add_header(self) -> None:
        log, badge = self._log, ""
        if "passed" in log.results:
            look, verdict = (
                ("good", "within limits") if log.results["passed"] else ("bad", "not within limits")
            )
            badge = f'<span class="badge {look}">{verdict}</span>'
        facts = [f"seed {log.results['seed']}"] if "seed" in log.results else []
        facts += [f"{len(log.runs)} runs"] * (len(log.runs) > 1)
        facts.append(f"{sum(run.duration for run in log.runs):,.1f} s")
        if (first := log.runs[0]).columns:
            facts.append(f"{len(first.joints)} joints at {first.rate:,g} Hz")
        facts.append(f"recorded by opspace {first.version}".strip())
        self.page.markup(
            f'<header><p class="brand">opspace</p><h1>{escape(log.title)}{badge}</h1>'
            f'<p class="facts">{escape(" · ".join(facts))}</p></header>'
        )
        if log.description:
            self.page.add(log.description)

    def _add_warnings(self) -> None:
        if not self._log.complete:
            self._warn("This log was cut short or is damaged. All that came before is shown.")
        for failure in self._log.results.get("failures") or ():
            self._warn(str(failure))
        for run in self._log.runs:
            where = f"Run{self._name(run).removeprefix(':')}: " if self._name(run) else ""
            if run.lost_ticks:
                self._warn(f"{where}{run.lost_ticks:,} ticks were lost while recording.")

    def _add_replay(self, run: Run) -> None:
        paint = None
        for owner, figure in self._log.figures:
            if owner is run and isinstance(figure, SurfaceMap) and paint is None:
                with suppress(OpspaceError):  # The map's own place in the report says why.
                    paint = self._coverage(run, figure)
        with self._optional("Replay"):
            if data := replay_data(run, self._timeline(run), paint):
                self.page.figure("replay", f"Replay{self._name(run)}", _REPLAY_HELP, data)

    def _run_of(self, curve: Curve, owner: Run) -> Run | None:
        if curve.run is None or curve.run == owner.name:
            return owner
        return next((run for run in self._log.runs if run.name == curve.run), None)

    def _add_figures(
        self, figures: Sequence[tuple[Run, Plot | SurfaceMap]], buckets: int = BUCKETS
    ) -> None:
        wanted = defaultdict(list)
        for owner, figure in figures:
            for curve in figure.curves if isinstance(figure, Plot) else ():
                if curve.source and (run := self._run_of(curve, owner)):
                    wanted[run].append(curve)
        sampled: dict[Curve, plots.Points | ArgumentError] = {}
        for run, curves in wanted.items():
            sampled |= sample_curves(run, curves, buckets)
        titles = Counter(figure.title for _, figure in figures)
        for owner, figure in figures:
            if titles[figure.title] > 1:
                figure = replace(figure, title=figure.title + self._name(owner))
            with self._optional(figure.title):
                if isinstance(figure, Plot):
                    self._add_plot(owner, figure, sampled)
                else:
                    found = self._coverage(owner, figure)
                    self.page.figure(
                        "plot", figure.title, coverage.describe(found), coverage.map_data(found)
                    )

    def _add_plot(
        self, owner: Run, plot: Plot, sampled: dict[Curve, plots.Points | ArgumentError]
    ) -> None:
        points = []
        for curve in plot.curves:
            missing = ArgumentError(f"the log has no run {curve.run!r}")
            found = sampled.get(curve, missing) if curve.source else plots.own_points(curve)
            if isinstance(found, ArgumentError):
                raise found
            points.append(found)
        runs = {self._run_of(curve, owner) for curve in plot.curves if curve.source}
        run = runs.pop() if len(runs) == 1 else None
        if run is None or any(curve.x_source for curve in plot.curves):
            data = plots.plot_data(plot, points)
        else:
            phases, clock = self._timeline(run).phases, self._log.runs.index(run)
            data = plots.plot_data(plot, points, phases, sorted(run.events), clock)
        self.page.figure("plot", plot.title, plot.caption, data)

    def _add_run(self, run: Run, featured: Run) -> None:
        if run is not featured and (run.scene_urdfs or run.shapes):
            with self._folded(f"Replay{self._name(run)}"):
                self._add_replay(run)
        if run.ticks:
            with self._folded(f"What the controller saw{self._name(run)}", not self._log.figures):
                self._add_figures([(run, plot) for plot in signals.main_plots(run)], BUCKETS // 2)
            if run is featured:
                with self._folded(f"Every signal{self._name(run)}"):
                    self._add_figures(
                        [(run, plot) for plot in signals.all_plots(run)], BUCKETS // 6
                    )
        if run.config:
            with self._folded(f"Configuration{self._name(run)}"):
                self.page.add(
                    Code(
                        yaml.safe_dump(
                            run.config, sort_keys=False, allow_unicode=True, default_flow_style=None
                        )
                    )
                )


def write_report(log: Log | str | os.PathLike[str], path: str | os.PathLike[str]) -> list[Finding]:
    """Write the report of a log to a new file, and return its findings."""
    refuse_existing(Path(path))
    opened = log if isinstance(log, Log) else Log(log)
    findings = diagnose(opened)
    _Report(opened, findings).page.write(Path(path))
    return findings

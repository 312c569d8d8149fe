"""What went wrong in a log, when, why, and what to change. It takes the log and nothing else."""

import os

import numpy as np

from opspace.log import Log, Run
from opspace.report.diagnosis.blocking import Blocking
from opspace.report.diagnosis.faults import Faults
from opspace.report.diagnosis.finding import SEVERITIES, Finding
from opspace.report.diagnosis.lag import Lag
from opspace.report.diagnosis.limits import Limits
from opspace.report.diagnosis.oscillation import Oscillations
from opspace.report.diagnosis.record import Detector, Record
from opspace.report.diagnosis.springs import Springs
from opspace.report.diagnosis.status import Status

__all__ = ["Finding", "diagnose"]


def diagnose(log: Log | Run | str | os.PathLike[str]) -> list[Finding]:
    """The findings of a log or of one run: faults, warnings, then notes, each in order of time."""
    runs = [log] if isinstance(log, Run) else (log if isinstance(log, Log) else Log(log)).runs
    findings = []
    for number, run in enumerate(runs, 1):
        if run.ticks:
            findings += _diagnose(Record(run, (run.name or str(number)) if len(runs) > 1 else ""))
    return sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity))


@np.errstate(all="ignore")  # A log holds whatever the sensors gave.
def _diagnose(record: Record) -> list[Finding]:
    kinds = (Faults, Oscillations, Limits, Blocking, Springs, Status, Lag)
    detectors: list[Detector] = [kind(record) for kind in kinds]
    for ticks in record.read():
        for detector in detectors:
            detector.add(ticks)
    findings = [finding for detector in detectors for finding in detector.findings()]
    return sorted(findings, key=lambda finding: finding.start)

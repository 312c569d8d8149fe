"""Simulates the finishing of a part on a twin, against the part's true shape."""

from opspace_sim.finishing.job import Process, Simulation, arm_of, simulate_job
from opspace_sim.finishing.pad import PadOnPart
from opspace_sim.finishing.report import record_job, write_plan_report

__all__ = [
    "PadOnPart",
    "Process",
    "Simulation",
    "arm_of",
    "record_job",
    "simulate_job",
    "write_plan_report",
]

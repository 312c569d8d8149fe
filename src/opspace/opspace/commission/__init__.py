"""Small motions of one joint at a time, and the configuration that follows from them.

`plan_motions` says what will move, the sequence `perform` moves it, `measure` fits what the
controller saw meanwhile, and `write_results` keeps the configuration and a report.
"""

from opspace.commission.findings import Findings, measure
from opspace.commission.plan import Plan, plan_motions
from opspace.commission.results import results_folder, write_results
from opspace.commission.samples import Samples
from opspace.commission.sequence import Performance, perform

__all__ = [
    "Findings",
    "Performance",
    "Plan",
    "Samples",
    "measure",
    "perform",
    "plan_motions",
    "results_folder",
    "write_results",
]

"""The envelope: the trials that show on which arms and surfaces the controller does its job."""

from opspace_sim.envelope.subjects import TWINS, Subject, folder_subject, twin_subject
from opspace_sim.envelope.survey import run_envelope, run_trial
from opspace_sim.envelope.table import print_envelope
from opspace_sim.envelope.trials import TRIALS

__all__ = [
    "TRIALS",
    "TWINS",
    "Subject",
    "folder_subject",
    "print_envelope",
    "run_envelope",
    "run_trial",
    "twin_subject",
]

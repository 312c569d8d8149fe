"""Gains of the joint loops and of the admittance, by the method of Becker (2006), Appendix A."""

from opspace.tune.admittance import AdmittanceTuning, tune_admittance
from opspace.tune.contact import Arm, Contact
from opspace.tune.joints import JointLoop, tune_joint
from opspace.tune.response import Response

__all__ = [
    "AdmittanceTuning",
    "Arm",
    "Contact",
    "JointLoop",
    "Response",
    "tune_admittance",
    "tune_joint",
]

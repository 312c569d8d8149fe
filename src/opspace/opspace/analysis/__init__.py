"""How heavy a frame feels in each direction, and how far it is from a singularity."""

from opspace.analysis.inertia import effective_inertia, effective_mass
from opspace.analysis.page import write_analysis
from opspace.analysis.singularity import Singularity, nearest_singularity

__all__ = [
    "Singularity",
    "effective_inertia",
    "effective_mass",
    "nearest_singularity",
    "write_analysis",
]

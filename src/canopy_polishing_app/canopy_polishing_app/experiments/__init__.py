"""The experiments of Jamisola et al. (2002) and of Oetomo et al. Each module registers its own."""

from opspace_sim.links import register_base_link

from canopy_polishing_app.base_link import XR4000

register_base_link(XR4000)

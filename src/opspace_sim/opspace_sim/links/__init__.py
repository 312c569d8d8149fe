"""The simulated robot at the far end of the drive link and the base link."""

from opspace_sim.links.bases import BaseLink, register_base_link
from opspace_sim.links.scene import Scene
from opspace_sim.links.server import LinkServer

__all__ = ["BaseLink", "LinkServer", "Scene", "register_base_link"]

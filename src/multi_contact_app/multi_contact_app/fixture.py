"""The PUMA with its probe, and the table, board and rail that it touches. All sizes are assumed."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from opspace.packages import share_directory

import opspace
from opspace_sim import Part, World

LEVEL = (0.0, -0.8, 3.0, 0.0, np.pi / 2 - 2.2, 0.0)
"""Joint values at which the probe is level and points along x."""
STIFFNESS = {"forearm": 3e4, "table": 5e4, "board": 1e4}
"""N/m. The controller is told none of these."""

_BALL_RADIUS, _GAP = 0.02, 0.003
_WOOD = (0.72, 0.56, 0.36, 1.0)
_ALONG_Y = (np.sqrt(0.5), 0.0, 0.0, np.sqrt(0.5))
_HIDDEN = (0.0, 0.0, 0.0, 0.0)


def description() -> Path:
    return share_directory("multi_contact_app") / "urdf" / "puma_with_probe.urdf.xacro"


@cache
def puma_with_probe(*, rail: bool) -> opspace.Robot:
    return opspace.Robot.from_urdf(description(), mappings={"rail": str(rail).lower()})


def config(name: str) -> Path:
    return share_directory("multi_contact_app") / "config" / f"{name}.yaml"


@dataclass
class Fixture(Part):
    """Each surface stands 3 ± 1 mm from the arm at `LEVEL`, and has a trace channel of its name."""

    rail: bool
    stiffness: float | None = None
    """N/m of every surface, in place of `STIFFNESS`."""

    def build(self, world: World) -> None:
        errors = world.random("fixture").uniform(-0.001, 0.001, 3)
        far, near = (world.robot.pose(LEVEL, ball)[0] for ball in ("far_ball", "near_ball"))
        top = far[2] - _BALL_RADIUS - _GAP + errors[0]
        world.add_body("table top", (far[0] + 0.1, far[1], top - 0.015))
        world.add_shape("table top", "box", (0.32, 0.4, 0.03), body="table top", color=_WOOD)
        world.add_shape("table leg", "box", (0.06, 0.06, top - 0.03), (1.05, 0.15, top / 2 - 0.015))
        face = near[1] + _BALL_RADIUS + _GAP + errors[1]
        world.add_body("upright", (near[0] + 0.01, face + 0.01, near[2]))
        world.add_shape("upright", "box", (0.1, 0.02, 0.2), body="upright", color=_WOOD)
        world.add_shape("post", "box", (0.04, 0.04, 0.8), (near[0] + 0.01, face + 0.04, 0.4))
        self._pair(world, "table", "far_ball", "far_ball/0", "table top", "table top")
        self._pair(world, "board", "near_ball", "near_ball/0", "upright", "upright")
        if self.rail:
            skin, bar = ((0.05, 0.3), (-0.0203, -0.2, 0)), ((0.015, 0.24), (0, 0, errors[2]))
            world.add_shape("skin", "capsule", *skin, _ALONG_Y, body="link3", color=_HIDDEN)
            world.add_shape("bar", "capsule", *bar, _ALONG_Y, body="rail", color=_HIDDEN)
            self._pair(world, "forearm", "link3", "skin", "rail", "bar")

    def _pair(
        self, world: World, name: str, link: str, shape: str, body: str, surface: str
    ) -> None:
        world.touch(shape, surface, STIFFNESS[name] if self.stiffness is None else self.stiffness)
        world.watch_contact(name, link, body)
        world.watch_frame(link)

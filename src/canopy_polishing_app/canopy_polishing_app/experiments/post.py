"""The polishing of Oetomo et al., with a post that their base did not have to go round."""

import copy
from collections.abc import Mapping
from functools import cache
from xml.etree import ElementTree

import mujoco
import numpy as np
from opspace.config import load_config
from opspace.log import Curve, Plot, SurfaceMap
from opspace.obstacles import set_obstacle
from opspace.sequence import Link, Steps
from opspace.skills import polish

import opspace
from canopy_polishing_app.experiments.oetomo import polishing_canopy, polishing_path
from canopy_polishing_app.measures import FORCE, SensorRecord, judge_polishing, review_polishing
from canopy_polishing_app.robot import config, puma_on_nomad, start_near
from canopy_polishing_app.scene import Canopy, Grinder
from opspace_sim import Experiment, Metric, Part, Plant, Run, Trace, Trial, World, register

_FOOT, _HEIGHT, _RADIUS = np.array([-0.36, 0.6, 0.0]), 0.7, 0.04
_CLEARANCE = 0.02
_SAMPLE = 0.02  # s between two measurements of the distance


@cache
def _solid_robot() -> opspace.Robot:
    """The description has little collision geometry, so what is drawn stands in for it."""
    robot = puma_on_nomad(mobile=True)
    urdf = ElementTree.fromstring(robot.urdf)
    for link in urdf.findall("link"):
        for visual in link.findall("visual"):
            solid = ElementTree.SubElement(link, "collision")
            solid.extend(copy.deepcopy(part) for part in visual if part.tag != "material")
    return opspace.Robot(ElementTree.tostring(urdf, encoding="unicode"), robot.joints)


class _Post(Part):
    """It stops nothing. It measures its distance from the robot's own geometry, by MuJoCo."""

    def build(self, world: World) -> None:
        middle = np.add(_FOOT, [0, 0, _HEIGHT / 2])
        world.add_shape("post", "cylinder", (_RADIUS, _HEIGHT), middle, color=(0.9, 0.7, 0.1, 1))

    def start(self, plant: Plant) -> None:
        self.distances: list[float] = []
        model, links = plant.model, plant.robot.frames
        self._geoms = [
            i for i, body in enumerate(model.geom_bodyid) if model.body(body).name in links
        ]
        self._own = model.geom("post").id

    def step(self, plant: Plant) -> None:
        if plant.time >= _SAMPLE * len(self.distances):
            model, data = plant.model, plant.data
            self.distances.append(
                min(mujoco.mj_geomDistance(model, data, self._own, i, 1, None) for i in self._geoms)
            )


def _as_seen(canopy: Canopy) -> opspace.Points:
    """The canopy's nominal surface on a grid of 4 cm, as a camera would give it."""
    across, along = np.meshgrid(np.arange(-0.36, 0.2, 0.04), np.arange(-0.84, 0.85, 0.04))
    height = np.sqrt(1 - (across / canopy.radii[0]) ** 2 - (along / canopy.radii[1]) ** 2)
    points = np.column_stack([across.ravel(), along.ravel(), canopy.radii[2] * height.ravel()])
    return opspace.Points(canopy.centre + points, 0.01)


def _runs(trial: Trial) -> list[Run]:
    robot, canopy, post = _solid_robot(), polishing_canopy(), _Post()
    path, work = polishing_path(trial.settings["duration"]), _as_seen(canopy)

    def sequence(link: Link) -> Steps:
        set_obstacle(link, "canopy", work)
        if trial.settings["avoid"]:
            shape = opspace.Capsule(_FOOT, np.add(_FOOT, [0, 0, _HEIGHT]), _RADIUS)
            set_obstacle(link, "post", shape, touchable=False)
        yield from polish(link, path, FORCE)

    def review(trace: Trace) -> list[Plot | SurfaceMap]:
        figures = review_polishing(trace, canopy, path, 1.5)
        times = _SAMPLE * np.arange(len(post.distances))
        trace.add("post_distance", np.interp(trace.time, times, post.distances), "m")
        trace.add("base", trace["q"][:, :3])
        distance = Curve("true.post_distance", "from the robot's geometry")
        tracks = [
            Curve(source, label, 0, x_source=source, x_index=1)
            for source, label in (("true.base", "base"), ("true.pad_position", "pad"))
        ]
        return [
            Plot("Distance to the post", [distance], "mm", 1000.0),
            Plot("Seen from above", tracks, "m", x_label="y (m)", equal_axes=True),
            *figures,
        ]

    keys: dict[str, object] = {
        "collision.clearance": _CLEARANCE,
        "collision.exempt": ["ft_housing"],
    }
    start = start_near(robot, *path.at(0.0)[:2])
    keys |= load_config(config("mobile"))
    parts = [canopy, Grinder(), SensorRecord(), post]
    return [Run(robot, keys, start, sequence, path.duration + 6, parts, review=review)]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    metrics, base = judge_polishing(trial, trace, 10.0), trace["base"]
    past = base[-1, 1] - _FOOT[1]
    trial.require(past > 0.4, f"the base ended {past:.2f} m past the post, not 0.4 m")
    least = float(trace["post_distance"].min())
    trial.require(least > 0, "the robot ran into the post")
    trial.notes.append(f"The robot came within {1e3 * least:.0f} mm of the post.")
    return {**metrics, "intrusion": max(_CLEARANCE - least, 0.0)}


register(
    Experiment(
        "polishing-past-a-post",
        "The tool polishes at 10 N while the base goes round a post.",
        "Oetomo et al.",
        [
            Metric("force_error", "N", None, 1.5, 0.4, "Largest error, through a 10 Hz low-pass"),
            Metric("path_error", "m", None, 0.01, 0.002, "Largest error along the surface"),
            Metric(
                "intrusion",
                "m",
                None,
                0.005,
                None,
                "How far the robot came inside the clearance of 2 cm",
            ),
        ],
        _runs,
        _judge,
        {"duration": 30.0, "avoid": True},
    )
)

"""What the polishing experiments measure on the plant's true state, and how they plot it."""

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot, SurfaceMap
from opspace.paths import Path
from opspace_sim.metrics import counted, in_frame, largest, low_pass
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from canopy_polishing_app.robot import tool_weight
from canopy_polishing_app.scene import PAD_RADIUS, Canopy, Table
from opspace_sim import FurtherMetric, Part, Plant, Trace, Trial, World

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
FORCE = 10.0
_TARE_TIME = 0.4  # s at the start of a run, in which the pad touches nothing


class SensorRecord(Part):
    """Records the wrist sensor's reading along the tool's axis, which is what the papers plot."""

    def build(self, world: World) -> None:
        world.add_channel("reading")

    def start(self, plant: Plant) -> None:
        self._channel = plant.channel("reading")

    def step(self, plant: Plant) -> None:
        self._channel[0] = plant.wrenches[0, 2]


def sensor_metric(published: float) -> FurtherMetric:
    description = "The paper's measure: largest error of the sensor's reading, unfiltered"
    return FurtherMetric("sensed_force_error", "N", published, description)


def sensed_force(trace: Trace) -> Array:
    """The recorded reading, less the tool's modelled weight and the bias at the start."""
    downward = -Rotation.from_quat(trace["pad"][:, 3:]).apply([0, 0, 1])[:, 2]
    force = tool_weight() * downward - trace["reading"][:, 0]
    return np.asarray(force - force[trace.time < _TARE_TIME].mean())


def add_force(trace: Trace, surface: Canopy | Table) -> Array:
    """Derive the contact force along the surface's normal under the pad."""
    normal = surface.normal(trace["pad"][:, :3])
    force: Array = -np.sum(trace["contact"][:, :3] * normal, axis=1)
    trace.add("raw_force", force, "N")
    return force


def pressing(trace: Trace) -> Mask:
    """The rows that count: from a second after first contact until the tool is told to retract.

    A plant that was driven from outside knows no stages. There the count ends half a second before
    the last contact, which is the time allowed to a commanded step.
    """
    time, force = trace.time, trace["raw_force"]
    if trace.stages:
        return counted(time, force) & (time < trace.began("retract"))
    return counted(time, force) & (time < np.max(time[force > 0], initial=0.0) - 0.5)


def _add_path_errors(trace: Trace, canopy: Canopy, path: Path, mounted: bool) -> None:
    """The distance from pad to target in the tangent plane, and in all; NaN if it doesn't count."""
    rows = pressing(trace)
    pad = trace["pad"][rows, :3]
    normal = canopy.normal(pad)
    if mounted:
        mount = trace["mount"][rows]
        pad, normal = in_frame(mount, pad), in_frame(mount, mount[:, :3] + normal)

    def on_normal(points: Array) -> Array:
        return np.asarray(pad + normal * np.sum((points - pad) * normal, axis=1, keepdims=True))

    if trace.stages:
        target = path.at(trace.time[rows] - trace.began("polish"))[0]
    else:  # The timing is unknown, so take the point of the path that is nearest to the normal.
        points = path.at(np.arange(0, path.duration, 0.001))[0]
        tree, target = KDTree(points), pad
        for _ in range(5):
            target = points[tree.query(on_normal(target))[1]]
    for name, reached in (("path_error", on_normal(target)), ("position_error", pad)):
        error = np.full(len(trace), np.nan)
        error[rows] = np.linalg.norm(target - reached, axis=1)
        trace.add(name, error, "m")


def review_polishing(
    trace: Trace, canopy: Canopy, path: Path, force_limit: float, *, mounted: bool = False
) -> list[Plot | SurfaceMap]:
    """Derive force, path error and normal. `mounted`: the path moves with the robot's mount."""
    raw = add_force(trace, canopy)
    trace.add("force", low_pass(raw, trace.period), "N")
    trace.add("sensed_force", sensed_force(trace), "N")
    _add_path_errors(trace, canopy, path, mounted)
    trace.add("pad_position", trace["pad"][:, :3], "m")
    trace.add("normal", canopy.normal(trace["pad_position"]))
    curves = [Curve("true.raw_force", "raw", style="faint"), Curve("true.force", "10 Hz low-pass")]
    return [
        Plot(
            "Force on the canopy",
            curves,
            unit="N",
            band=(FORCE - force_limit, FORCE + force_limit),
            caption="True contact force along the normal. The metric reads it through a"
            " second-order 10 Hz Butterworth filter, from one second after first contact."
            " The grinder shakes the sensor, but the arm's inertia keeps most of that off the pad.",
        ),
        Plot(
            "Force as the sensor reads it",
            [Curve("true.sensed_force", "reading")],
            unit="N",
            caption="Unfiltered, less the bias and the tool's weight. The papers measure this.",
        ),
        Plot("Path error along the surface", [Curve("true.path_error", "error")], "mm", 1000.0),
        SurfaceMap(
            "Where the canopy was polished, and how hard",
            position="true.pad_position",
            value="true.force",
            radius=PAD_RADIUS,
            unit="N",
            target=FORCE,
        ),
    ]


def judge_polishing(trial: Trial, trace: Trace, duration: float) -> dict[str, float]:
    """Force and path error, on the premises that the pad polished long enough and curved enough."""
    rows = pressing(trace)
    polished = np.count_nonzero(rows & (trace["raw_force"] > 0)) * trace.period
    trial.require(polished >= duration, f"the pad polished {polished:.1f} s, not {duration:g} s")
    normals = trace["normal"][rows]
    normals = normals[:: max(1, len(normals) // 1000)]
    turn = np.degrees(np.arccos(np.min(normals @ normals.T, initial=1.0)))
    trial.require(turn >= 20, f"the normal turned {turn:.1f} degrees along the path, not 20")
    trial.notes.append(f"The pad polished {polished:.1f} s; the normal turned {turn:.0f} degrees.")
    return {
        "force_error": largest(trace["force"][rows] - FORCE),
        "path_error": largest(trace["path_error"][rows]),
        "sensed_force_error": largest(trace["sensed_force"][rows] - FORCE),
        "position_error": largest(trace["position_error"][rows]),
    }

"""What replay.js needs to play a run in 3D: triangles, poses, and the paint left on the surface."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage

from opspace.drawing.collisions import LINK_SHAPE, link_shapes, obstacle_shape, workspace_edges
from opspace.drawing.scene import Scene
from opspace.drawing.triangles import triangles
from opspace.log import Run, Shape
from opspace.log.messages import Array
from opspace.obstacles import obstacles_of
from opspace.report.coverage import SCALE, Coverage
from opspace.report.sampling import resample
from opspace.report.timeline import Timeline

TRUE_JOINTS = "true.joints"
_FRAME_RATE = 25
_MAX_FRAMES = 2000
_MAX_OBSTACLE_VERTICES = 150_000


def _joints(run: Run, instants: Array) -> dict[str, Array]:
    if TRUE_JOINTS in run.traces:
        values = resample(run, TRUE_JOINTS, instants)
        return dict(zip(run.traces[TRUE_JOINTS].labels, values.T, strict=False))
    if run.ticks and "input.position" in run.columns:
        return dict(zip(run.joints, resample(run, "input.position", instants).T, strict=False))
    return {}


def _paint(coverage: Coverage) -> dict[str, Any]:
    """A texture: place on the colour scale, time of first touch, height, and whether touched."""
    low, high = coverage.color_range
    touched = np.isfinite(coverage.mean)
    level = np.clip((coverage.mean - low) / (high - low), 0, 1)
    # Untouched cells take their nearest neighbour's values, so that edges blend cleanly.
    nearest = tuple(ndimage.distance_transform_edt(~touched, return_indices=True)[1])
    layers = [grid[nearest] for grid in (level, coverage.first_time, coverage.height)]
    layers.append(ndimage.gaussian_filter(touched.astype(float), 0.8))
    return {
        "texture": np.stack(layers, axis=-1).transpose(1, 0, 2),
        "axes": coverage.axes,
        "corner": coverage.corner.tolist(),
        "extent": [coverage.cell * cells for cells in touched.shape],
        "depth": coverage.figure.radius + coverage.cell,
        "scale": SCALE,
        "legend": [f"{low:.3g}", f"{high:.3g} {coverage.figure.unit}"],
    }


def _view(poses: dict[str, Array]) -> dict[str, float]:
    """The camera's direction: from beside and behind the robot, so that its work hides nothing."""
    links = [track[:, :2].mean(axis=0) for body, track in poses.items() if body.startswith("0/")]
    outward = links[-1] - np.mean(links, axis=0) if links else np.zeros(2)
    return {"azimuth": float(np.arctan2(outward[1], outward[0])) - 2.2, "elevation": 0.5}


def _mesh(shape: Shape) -> dict[str, Any]:
    vertices, faces = triangles(shape)
    color = np.asarray(shape.color, dtype=float).tolist()
    return {"vertices": vertices, "faces": faces, "color": color, "guard": shape.name == LINK_SHAPE}


def _obstacles(run: Run, instants: Array) -> list[dict[str, Any]]:
    """A body for each form that an obstacle takes, and the frames in which it is shown.

    Forms that change all the time, as a camera's points do, are sampled more coarsely.
    """
    changes, indices = obstacles_of(run), defaultdict(list)
    for index, (_, name, _) in enumerate(changes):
        indices[name].append(index)
    times, frames = np.array([time for time, _, _ in changes]), np.arange(len(instants))

    @cache
    def drawn(index: int) -> Shape | None:
        obstacle = changes[index][2]
        return None if obstacle is None else obstacle_shape(obstacle)

    def sampled(stride: int) -> list[dict[str, Any]] | None:
        bodies: dict[object, dict[str, Any]] = {}
        vertices = 0
        for name, own in indices.items():
            latest = np.searchsorted(times[own], instants, "right") - 1
            # What appears within a stride is shown from then on.
            latest = np.maximum(latest[frames // stride * stride], np.minimum(latest, 0))
            for change in np.unique(latest[latest >= 0]):
                if (shape := drawn(own[change])) is None:
                    continue
                size = np.round(np.asarray(shape.size, float), 4).tobytes()
                form = name, shape.kind, change if shape.kind == "mesh" else size
                pose = np.append(shape.position, shape.quaternion)
                if form not in bodies:
                    mesh = _mesh(replace(shape, position=(0, 0, 0), quaternion=(0, 0, 0, 1)))
                    if (
                        vertices := vertices + len(mesh["vertices"])
                    ) > _MAX_OBSTACLE_VERTICES and stride < len(frames):
                        return None
                    track, shown = np.tile(pose, (len(frames), 1)), np.zeros(len(frames))
                    bodies[form] = {"poses": track, "shown": shown, "world": True, "meshes": [mesh]}
                bodies[form]["poses"][np.argmax(latest == change) :] = pose
                bodies[form]["shown"][latest == change] = 1
        for body in bodies.values():
            body["poses"] = body["poses"][: 1 if np.ptp(body["poses"], axis=0).max() == 0 else None]
        return list(bodies.values())

    stride = 1
    while (found := sampled(stride)) is None:
        stride *= 2
    return found


def replay_data(run: Run, timeline: Timeline, coverage: Coverage | None) -> dict[str, Any] | None:
    """None if the run has nothing to draw."""
    scene = Scene(
        run.scene_urdfs,
        [*run.shapes, *link_shapes(run.urdf, run.config), *workspace_edges(run.config)],
    )
    count = int(np.clip(run.duration * _FRAME_RATE + 1, 2, _MAX_FRAMES))
    instants = np.linspace(0, run.duration, count)
    poses = scene.poses(_joints(run, instants), count)
    poses[""] = np.array([[0.0, 0, 0, 0, 0, 0, 1]])
    bodies: dict[str, dict[str, Any]] = {}
    for body, shape in scene.parts:
        if body not in poses and body in run.traces and run.traces[body].size == 7:
            poses[body] = resample(run, body, instants)
        if body in poses:
            still = np.all(poses[body] == poses[body][0])
            track = poses[body][:1] if still else poses[body]
            entry = bodies.setdefault(body, {"poses": track, "world": not body, "meshes": []})
            entry["meshes"].append(_mesh(shape))
    if not bodies:
        return None
    return {
        "duration": run.duration,
        "bodies": [*bodies.values(), *_obstacles(run, instants)],
        "view": _view(poses),
        "phases": timeline.phases,
        "events": sorted(run.events),
        "paint": None if coverage is None else _paint(coverage),
    }

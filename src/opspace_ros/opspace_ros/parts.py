"""A part from a mesh or a point cloud message, with its vertices in the root frame."""

from dataclasses import replace
from typing import Any

import numpy as np
from opspace.finishing import FinishingError, Frame, Part
from opspace.finishing.files import LARGEST_UNSTATED
from opspace.finishing.part import refuse_too_many
from opspace.robot import Array

from opspace_ros.frames import Frames, xyz

_FLOATS = {7: "f4", 8: "f8"}  # By PointField's datatype
_LARGEST_MESH = 10 * LARGEST_UNSTATED  # m


def cloud_points(cloud: Any) -> Array:
    """The x, y and z of a PointCloud2, whatever else it holds and however its rows are padded."""
    refuse_too_many(cloud.height * cloud.width, "points")
    fields = {field.name: field for field in cloud.fields if field.datatype in _FLOATS}
    if not {"x", "y", "z"} <= fields.keys():
        raise FinishingError("the cloud needs the fields x, y and z, as FLOAT32 or FLOAT64")
    order, shape = ">" if cloud.is_bigendian else "<", (cloud.height, cloud.width)
    strides = cloud.row_step or cloud.width * cloud.point_step, cloud.point_step
    try:
        columns = [
            np.ndarray(shape, order + _FLOATS[each.datatype], cloud.data, each.offset, strides)
            for each in (fields[axis] for axis in "xyz")
        ]
    except (TypeError, ValueError):
        raise FinishingError("the cloud's data is shorter than its sizes say") from None
    points = np.stack(columns, axis=-1).reshape(-1, 3).astype(float)
    return np.asarray(points[points.any(axis=1)])  # Some cameras write zeros for no return.


def part_of(mesh: Any, pose: Any, cloud: Any, frames: Frames) -> Part:
    if bool(len(mesh.triangles)) == bool(len(cloud.data)):
        raise FinishingError("give either a mesh or a cloud")
    if len(mesh.triangles):
        refuse_too_many(len(mesh.triangles), "triangles")
        faces = np.array([triangle.vertex_indices for triangle in mesh.triangles], np.int64)
        part = Part.of([xyz(vertex) for vertex in mesh.vertices], faces, "the mesh")
        if part.size.max() > _LARGEST_MESH:
            raise FinishingError(f"the mesh is {part.size.max():.0f} m across; give it in metres")
        frame = Frame.of(*np.split(frames.pose(pose), [3]))
    else:
        part = Part.of(cloud_points(cloud), name="the cloud")
        origin, rotation = frames.locate(cloud.header.frame_id, cloud.header.stamp)
        frame = Frame(origin, rotation.as_matrix())
    return replace(part, vertices=frame.apply(part.vertices))

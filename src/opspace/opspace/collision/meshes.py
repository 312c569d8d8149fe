"""Reads a mesh file as triangles."""

import io
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from opspace.errors import ModelError
from opspace.tree import Array

MAX_BYTES = 64 << 20
_APPEARANCE = {"library_images", "library_effects", "library_materials", "bind_material"}
_NOT_GEOMETRY = {"library_lights", "library_cameras", "instance_light", "instance_camera"}


def read_mesh(path: Path) -> Array:
    """(n, 3, 3) corners. A COLLADA file's unit is applied and its up axis is not, as in rviz."""
    if path.stat().st_size > MAX_BYTES:
        raise ModelError(f"the mesh {path} is larger than the limit of {MAX_BYTES >> 20} MiB")
    try:
        with warnings.catch_warnings(action="ignore"):
            triangles = _collada(path) if path.suffix.lower() == ".dae" else _other(path)
    except Exception as error:  # The readers raise whatever a damaged file leads them to.
        raise ModelError(f"cannot read the mesh {path}: {error}") from None
    if not len(triangles) or not np.isfinite(triangles).all():
        raise ModelError(f"cannot read the mesh {path}: it has no triangles, or is damaged")
    return triangles


def _other(path: Path) -> Array:
    import trimesh

    scene = trimesh.load_scene(path, process=False, skip_materials=True)
    parts = [np.empty((0, 3, 3))]
    for node in scene.graph.nodes_geometry:
        pose, name = scene.graph[node]
        parts.append(scene.geometry[name].triangles @ pose[:3, :3].T + pose[:3, 3])
    return np.concatenate(parts)


def _collada(path: Path) -> Array:
    import collada

    # A missing texture must not stop us, but telling the reader to ignore errors could lose faces.
    root = ElementTree.parse(path).getroot()
    for parent in list(root.iter()):
        parent[:] = [e for e in parent if e.tag.split("}")[-1] not in _APPEARANCE | _NOT_GEOMETRY]
    document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
    parts = [np.empty((0, 3, 3))]
    for geometry in (document.scene or document.scenes[0]).objects("geometry"):
        for faces in geometry.primitives():
            if len(faces) and not isinstance(faces, collada.lineset.BoundLineSet):
                faces = faces.triangleset() if hasattr(faces, "triangleset") else faces
                parts.append(faces.vertex[faces.vertex_index])
    return np.concatenate(parts) * float(document.assetInfo.unitmeter or 1.0)

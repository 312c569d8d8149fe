"""Parts read the same however CAD programs and scanners wrote them."""

import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from opspace.finishing import MAX_TRIANGLES, Part, read_part
from sample_parts import SMALL, binary_stl

from opspace import OpspaceError

VERTICES, FACES = SMALL.mesh(0.02)
MESH = trimesh.Trimesh(VERTICES, FACES, process=False)
BINARY = binary_stl(VERTICES, FACES)
TEXT = MESH.export(file_type="stl_ascii")
OBJ = MESH.export(file_type="obj")
PLY = MESH.export(file_type="ply", encoding="ascii")
STEP = Path(__file__).parent / "data/washer.step"


def read(folder, name, data, units=None):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_part(folder / name, units)


def area(part):
    return trimesh.Trimesh(part.vertices, part.faces, process=False).area


def relative_obj():
    lines = ["mtllib missing.mtl", "usemtl steel"]
    for corners in VERTICES[FACES]:
        lines += [f"v {x} {y} {z} 0.5 0.5 0.5" for x, y, z in corners]
        lines += ["vn 0 0 0", "g face", "f -3//1 -2//1 \\", " -1//1  # a comment"]
    return "\r\n".join(lines)


MESHES = {
    "begins with solid.stl": BINARY,
    "padded.STL": BINARY + b"\0" * 62,
    "no count.stl": BINARY[:80] + bytes(4) + BINARY[84:],
    "text.stl": TEXT,
    "capitals.stl": "\ufeff" + TEXT.upper().replace("\n", "\r\n"),
    "wide.stl": TEXT.encode("utf-16"),
    "decimal commas.stl": TEXT.replace(".", ","),
    "named.stl": TEXT.replace("solid", "solid vertex cover \xe4", 1).encode("cp1252"),
    "two solids.stl": TEXT.replace("endfacet", "endfacet\nendsolid a\nsolid b", 1),
    "plain.obj": OBJ,
    "relative.obj": relative_obj(),
    "binary.ply": MESH.export(file_type="ply") + b"\n",
    "text.ply": PLY,
    "windows.ply": PLY.replace(b"\n", b"\r\n"),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_reads_the_same_in_every_form(tmp_path, name):
    part = read(tmp_path, name, MESHES[name])
    assert part.vertices[part.faces] == pytest.approx(VERTICES[FACES], abs=1e-7)


def test_polygons_of_any_size_and_shape_keep_their_area(tmp_path):
    notched = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    points = 0.1 * np.array([(x, y, 0) for x, y in [*notched, (4, 0), (4, 3)]])
    polygons = [[1, 8, 9, 2], list(range(8)), [0, 1, 1]]
    header = "ply\nformat binary_big_endian 1.0\nelement vertex 10\n"
    header += "".join(f"property double {axis}\n" for axis in "xyz")
    header += "element face 3\nproperty list uint8 int32 vertex_index\nproperty uchar red\n"
    rows = [struct.pack(f">B{len(each)}iB", len(each), *each, 9) for each in polygons]
    data = f"{header}end_header\n".encode() + points.astype(">f8").tobytes() + b"".join(rows)
    assert area(read(tmp_path, "mixed.ply", data)) == pytest.approx(0.07 + 0.03)


def pcd(encoding):
    rows = np.vstack([np.column_stack([VERTICES[:, 0], VERTICES]), [np.nan] * 4]).astype("<f4")
    header = "# .PCD v0.7\nFIELDS rgb x y z\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 1 1 1 1\n"
    header += f"WIDTH {len(rows)}\nHEIGHT 1\nDATA {encoding}\n"
    text = "\n".join(" ".join(map(str, row)) for row in rows).encode()
    return header.encode() + (text if encoding == "ascii" else rows.tobytes())


def listed(form):
    return "".join(form.format(*row) + "\n" for row in VERTICES)


CLOUDS = {
    "scan.ply": trimesh.PointCloud(VERTICES).export(file_type="ply"),
    "scan.obj": listed("v {} {} {}"),
    "text.pcd": pcd("ascii"),
    "binary.pcd": pcd("binary"),
    "normals.xyz": listed("{} {} {} 0 0 1") + "nan nan nan 0 0 1\n",
    "counted.pts": f"{len(VERTICES)}\n" + listed("{}\t{}\t{}\t-1200"),
    "headed.csv": "Scan 3\n//X,Y,Z\n" + listed("{}, {}, {}") + "\n",
    "german.csv": "x;y;z\n" + listed("{};{};{}").replace(".", ","),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_a_cloud_reads_the_same_in_every_form(tmp_path, name):
    part = read(tmp_path, name, CLOUDS[name])
    assert not len(part.faces) and part.vertices == pytest.approx(VERTICES, abs=1e-7)


def test_millimetres_are_noticed(tmp_path):
    large = binary_stl(1000 * VERTICES, FACES)
    with pytest.raises(OpspaceError, match="100 m across.*--units mm"):
        read(tmp_path, "a.stl", large)
    assert read(tmp_path, "a.stl", large, "mm").size[0] == pytest.approx(0.1)
    with pytest.raises(OpspaceError, match="only 0.1 mm across; check --units"):
        read(tmp_path, "a.stl", BINARY, "mm")


def test_step_is_read_in_its_own_units():
    pytest.importorskip("cascadio")
    part = read_part(STEP)
    assert part.size == pytest.approx([0.12, 0.12, 0.01], abs=1e-4)
    faces, sides = 2 * np.pi * (0.06**2 - 0.01**2), 2 * np.pi * 0.07 * 0.01
    assert area(part) == pytest.approx(faces + sides, rel=0.002)


def test_step_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cascadio", None)
    with pytest.raises(OpspaceError, match=r"opspace\[step\]"):
        read_part(STEP)


BAD = {
    "empty.stl": (b"", "no STL"),
    "short.stl": (BINARY[:-30], "cut short"),
    "short text.stl": (TEXT[:1500], "cut short"),
    "page.stl": ("<html>" + "Not found. " * 50, "no STL"),
    "short.ply": (MESH.export(file_type="ply")[:-9], "cut short"),
    "words.ply": (PLY.replace(b"end_header\n", b"end_header\nwords "), "damaged"),
    "huge.ply": (PLY.replace(b"face %d" % len(FACES), b"face 9000000"), "limit is 1,000,000"),
    "beyond.obj": (OBJ + "\nf 1 2 999\n", "names a vertex"),
    "words.obj": ("v 1 2 three\n", "damaged"),
    "nothing.obj": ("# Nothing was selected.\n", "empty"),
    "packed.pcd": (pcd("binary_compressed"), "save it as binary or ascii"),
    "junk.step": ("junk", "no surface|extra"),
    "model.sldprt": ("", "must end in"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_refused_by_name(tmp_path, name):
    with pytest.raises(OpspaceError, match=f"{name}.*({BAD[name][1]})"):
        read(tmp_path, name, BAD[name][0])


def test_too_many_triangles_are_refused_before_they_are_read(tmp_path, monkeypatch):
    with (tmp_path / "a.stl").open("wb") as file:
        file.write(bytes(80) + (MAX_TRIANGLES + 1).to_bytes(4, "little"))
        file.truncate(84 + 50 * (MAX_TRIANGLES + 1))
    monkeypatch.delattr(np, "fromfile")
    with pytest.raises(OpspaceError, match="1,000,001 triangles"):
        read_part(tmp_path / "a.stl")


def test_a_vertex_that_is_not_finite_takes_only_its_faces_with_it():
    vertices = VERTICES.copy()
    vertices[7] = np.nan
    part = Part.of(vertices, FACES)
    assert np.array_equal(part.vertices[part.faces], VERTICES[FACES[(FACES != 7).all(axis=1)]])

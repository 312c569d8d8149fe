"""Shapes that are fitted to a description, judged by Coal on the true geometry."""

import pickle
import re
from functools import cache

import numpy as np
import pytest
import trimesh
from opspace.collision import MAX_SHAPES, CollisionModel
from opspace.collision.segments import between, length
from other_arms import ARMS
from scipy.spatial import KDTree
from true_geometry import ROBOTS, TrueGeometry, arm, beyond, judged, poses

import opspace

arm = cache(arm)
BOX = '<box size="0.06 0.04 0.3"/>'
MASS = """<inertial><mass value="1"/>
<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>"""
COLLADA = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
<library_images><image id="gone"><init_from>gone.png</init_from></image></library_images>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="12">0 0 0 30 0 0 30 4 0 0 4 0</float_array>
<technique_common><accessor source="#a" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="1" material="m"><input semantic="VERTEX" source="#v" offset="0"/>
<vcount>4</vcount><p>0 1 2 3</p></polylist></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s"><node id="n"><translate>0 0 50</translate>
<instance_geometry url="#g"><bind_material><technique_common>
<instance_material symbol="m" target="#undefined"/></technique_common></bind_material>
</instance_geometry></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def chain(*geometries, origin='xyz="0 0 0.15"', limits=(3.0, 3.0, 3.0), more=""):
    """Links that fold about y, 0.3 m apart."""
    text = "".join(
        f'<link name="l{n}">{MASS}<collision><origin {origin}/><geometry>{geometry}</geometry>'
        "</collision></link>"
        for n, geometry in enumerate(geometries)
    )
    text += "".join(
        f'<joint name="j{n}" type="revolute"><parent link="l{n}"/><child link="l{n + 1}"/>'
        f'<origin xyz="0 0 0.3"/><axis xyz="0 1 0"/><limit effort="9" velocity="1" '
        f'lower="{-limits[n]}" upper="{limits[n]}"/></joint>'
        for n in range(len(geometries) - 1)
    )
    return f'<robot name="chain">{text}{more}</robot>'


def saved(folder, text, **options):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "arm.urdf").write_text(text)
    return opspace.Robot.from_urdf(folder / "arm.urdf", **options)


def model_of(robot):
    return CollisionModel.of(robot.with_collision_shapes())


def assert_enclosed(robot, others=None):
    q = poses(robot, 2, seed=1)[0]
    shapes = model_of(robot).at(q)
    for link, points in TrueGeometry(robot).points(q, others):
        assert beyond([s for s in shapes if s.link == link], points).max() < 1e-6, link


@pytest.mark.parametrize("name", ["Panda", "UR5"])
def test_shapes_enclose_each_link_and_miss_no_contact(name):
    robot = arm(name)
    assert_enclosed(robot)
    touch, refused, missed = judged(robot, poses(robot, 200, seed=2))
    assert touch.sum() > 10 and not missed and not refused.all()
    model = model_of(robot)
    assert len(model.shapes) < 30 and model.loosest.excess < 0.04
    assert not [pair for pair in model.ignored if pair.unguarded]


@pytest.mark.parametrize(("name", "key"), [("Panda", "panda"), ("UR5", "ur5")])
def test_ordinary_poses_are_clear(name, key):
    """Both wrists pass within 22 mm of the forearm in every pose."""
    near = ARMS[key].start + np.random.default_rng(0).uniform(
        -0.6, 0.6, (300, len(ARMS[key].start))
    )
    assert model_of(arm(name)).clearance(near).min() > 0.01


def test_collada_meshes_are_read_as_coal_reads_them():
    assert_enclosed(arm("Jaco 2"))


def test_the_excess_is_the_distance_from_the_true_geometry():
    robot, q = arm("Panda"), ARMS["panda"].start
    shapes, random = model_of(robot).at(q), np.random.default_rng(0)
    for link, points in list(TrueGeometry(robot).points(q))[:9]:
        own, skin = [shape for shape in shapes if shape.link == link], []
        for shape in own:
            unit = trimesh.unitize(random.normal(size=(6000, 3)))
            along = np.clip(random.uniform(-1, 2, (len(unit), 1)), 0, 1)
            skin.append(shape.start + along * (shape.end - shape.start) + shape.radius * unit)
        skin = np.vstack(skin)
        excess = KDTree(points).query(skin[beyond(own, skin) > -1e-4])[0].max()
        assert max(shape.excess for shape in own) == pytest.approx(excess, abs=0.003), link


def test_fingers_on_locked_joints_are_enclosed_however_far_they_open():
    for opening in (0.017, 0.04):
        assert_enclosed(arm("Panda"), {f"panda_finger_joint{n}": opening for n in (1, 2)})


def test_primitives_with_origins_are_enclosed_and_a_sphere_is_kept(tmp_path):
    geometries = BOX, '<cylinder radius="0.04" length="0.25"/>', '<sphere radius="0.05"/>'
    robot = saved(tmp_path, chain(*geometries, origin='xyz="0.01 0 0.15" rpy="0.3 0.2 1"'))
    assert_enclosed(robot)
    (ball,) = (shape for shape in model_of(robot).shapes if shape.link == "l2")
    assert (ball.radius, ball.excess, *ball.start) == (0.05, 0, 0.01, 0, 0.15)
    assert '<sphere link="l2"' in robot.with_collision_shapes().urdf


def test_a_triangle_is_enclosed_between_its_corners(tmp_path):
    trimesh.Trimesh(0.4 * np.eye(3), [[0, 1, 2]]).export(tmp_path / "plate.stl")
    robot = saved(tmp_path, chain(BOX, '<mesh filename="plate.stl"/>'))
    assert sum(shape.link == "l1" for shape in model_of(robot).shapes) > 1
    assert_enclosed(robot)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("package://my_arm/meshes/a part.STL", "stl"),
        ("package://my_arm/meshes/a%20part.stl", "stl_ascii"),
        ("file://HERE/meshes/a part.obj", "obj"),
        ("../meshes/a part.stl", "stl"),
        ("meshes\\a part.stl", "stl"),
    ],
)
def test_meshes_are_found_and_scaled_also_after_pickling(name, kind, tmp_path, monkeypatch):
    package = tmp_path / "my_arm-main"
    (package / "meshes").mkdir(parents=True)
    (package / "package.xml").write_text("<package><name>my_arm</name></package>")
    file = package / "meshes" / f"a part.{name[-3:]}"
    trimesh.creation.box((60, 40, 150)).export(file, file_type=kind)
    mesh = f'<mesh filename="{name.replace("HERE", str(package))}" scale="0.001 -0.001 0.002"/>'
    robot = saved(package / "urdf", chain(mesh, '<sphere radius="0.01"/>'))
    monkeypatch.chdir(tmp_path)
    model = model_of(pickle.loads(pickle.dumps(robot)))
    corners = trimesh.creation.box((0.06, 0.04, 0.3)).vertices + [0, 0, 0.15]
    assert -0.003 < beyond(model.shapes, corners).max() < 0 and model.loosest.excess < 0.03


def test_collada_has_its_unit_and_nodes_applied_but_not_its_up_axis(tmp_path):
    (tmp_path / "part.dae").write_text(COLLADA)
    model = model_of(saved(tmp_path, chain('<mesh filename="part.dae"/>', BOX, origin="")))
    corners = np.array([[0, 0, 0.5], [0.3, 0, 0.5], [0.3, 0.04, 0.5], [0, 0.04, 0.5]])
    assert -0.003 < beyond(model.shapes, corners).max() < 0 and model.loosest.excess < 0.03


@pytest.mark.parametrize(
    ("geometry", "content", "message"),
    [
        ('<mesh filename="package://nowhere/gone.stl"/>', "", "'package://nowhere/gone.stl'"),
        (
            '<mesh filename="part.stl"/>',
            "version https://git-lfs",
            "cannot read the mesh .*part.stl",
        ),
        ('<mesh filename="part.dae"/>', COLLADA[:500], "cannot read the mesh .*part.dae"),
        ('<mesh filename="part.dae" scale="1e3 1e3 1e3"/>', COLLADA, "300 m across"),
        ('<box size="0.1"/>', "", "3 finite numbers"),
        ('<cone radius="1"/>', "", "<cone>"),
    ],
)
def test_bad_geometry_is_named_once_collisions_are_on(geometry, content, message, tmp_path):
    for file in ("part.stl", "part.dae"):
        (tmp_path / file).write_text(content)
    saved(tmp_path, chain(BOX, geometry))
    with pytest.raises(opspace.ModelError, match=f"link 'l1'.*{message}"):
        saved(tmp_path, chain(BOX, geometry), collisions=True)


def test_a_description_without_geometry_or_with_too_much_is_refused():
    bare = re.sub("<collision>.*?</collision>", "", chain(BOX, BOX))
    with pytest.raises(opspace.ModelError, match="no link has <collision>"):
        opspace.Robot(bare).with_collision_shapes()
    more = "".join(
        f'<link name="x{n}"><collision><geometry>{BOX}</geometry></collision></link><joint '
        f'name="x{n}" type="fixed"><parent link="l0"/><child link="x{n}"/></joint>'
        for n in range(MAX_SHAPES)
    )
    with pytest.raises(opspace.ModelError, match=f"the limit is {MAX_SHAPES}"):
        opspace.Robot(chain(BOX, BOX, more=more)).with_collision_shapes()


@pytest.mark.parametrize(("limit", "guarded"), [(1.4, False), (1.58, True)])
def test_a_contact_with_every_joint_at_its_limit_is_found(limit, guarded):
    """Balls on the corners of a square: the last meets the first only as the square closes."""
    ball = '<sphere radius="0.002"/>'
    text = chain(*[ball] * 5, origin="", limits=[limit] * 4)
    model = model_of(opspace.Robot(text))
    assert (("l0", "l4") in model.pairs) == guarded
    assert {p.reason for p in model.ignored} == {"adjacent", "never"}


def test_links_that_touch_and_never_part_far_are_said_to_be_unguarded():
    ball, sleeve = '<sphere radius="0.1"/>', '<sphere radius="0.491"/>'
    text = chain(ball, '<sphere radius="0.001"/>', sleeve, limits=(0.01, 0.5))
    model = model_of(opspace.Robot(text))
    assert [(p.first, p.second) for p in model.ignored if p.unguarded] == [("l0", "l2")]


def test_an_srdf_adds_its_pairs_and_those_that_can_touch_are_marked(tmp_path):
    pairs = (("l0", "l2"), ("l1", "l0"), ("l0", "hand"))
    listed = "".join(f'<disable_collisions link1="{a}" link2="{b}"/>' for a, b in pairs)
    (srdf := tmp_path / "arm.srdf").write_text(f"<robot>{listed}</robot>", encoding="utf-16")
    assert model_of(saved(tmp_path, chain(BOX, BOX, BOX))).pairs == [("l0", "l2")]
    model = model_of(saved(tmp_path, chain(BOX, BOX, BOX), srdf=srdf))
    assert not model.pairs
    assert [(p.second, p.unguarded) for p in model.ignored if p.reason == "srdf"] == [
        ("l1", False),
        ("l2", True),
    ]
    with pytest.raises(opspace.ModelError, match="no <disable_collisions> for two links"):
        saved(tmp_path, chain(BOX, BOX), srdf=ROBOTS / "ur_description/srdf/ur5.srdf")


def test_a_fit_is_repeatable_and_its_cache_follows_the_mesh(tmp_path, monkeypatch):
    def fitted(cache, size=0.3):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / cache))
        trimesh.creation.box((0.05, 0.05, size)).export(tmp_path / "part.stl")
        return saved(tmp_path, chain('<mesh filename="part.stl"/>', BOX), collisions=True).urdf

    first = fitted("one")
    (kept,) = (tmp_path / "one").rglob("*.json")
    written = kept.stat().st_ino
    assert fitted("one") == first and kept.stat().st_ino == written
    kept.write_text(kept.read_text().replace('radius=\\"0.0', 'radius=\\"0.00'))
    assert fitted("one") == first
    assert fitted("part.stl") == first  # No folder can be made there.
    assert fitted("one", size=0.2) != first


def test_shapes_that_a_description_holds_are_kept():
    own = '<opspace><sphere link="l1" center="0 0 0.1" radius="0.2"/></opspace>'
    robot = opspace.Robot(chain(BOX, '<mesh filename="gone.stl"/>', more=own))
    assert robot.with_collision_shapes() is robot
    (shape,) = CollisionModel.of(robot).at([np.pi / 2])
    assert shape.start == pytest.approx([0.1, 0, 0.3])
    with pytest.raises(opspace.ArgumentError, match="1 finite numbers"):
        CollisionModel.of(robot).clearance([0, 1])
    tilted = opspace.Robot(chain(BOX, BOX, BOX), ["j1"], (1, 0, 0))
    fitted = tilted.with_collision_shapes()
    assert (fitted.joints, fitted.gravity[0]) == (["j1"], 1)
    assert fitted is tilted.with_collision_shapes() is fitted.with_collision_shapes()


def test_the_distance_of_segments_that_are_skew_parallel_or_points():
    a0, a1, b0, b1 = np.random.default_rng(0).normal(size=(4, 300, 3))
    b1[:60], a1[60:120], b1[90:150] = (b0 + 0.7 * (a1 - a0))[:60], a0[60:120], b0[90:150]
    steps = np.linspace(0, 1, 101)[:, None, None]
    dense = length((a0 + steps * (a1 - a0))[:, None] - b0 - steps * (b1 - b0)).min(axis=(0, 1))
    found = length(between(a0, a1, b0, b1)[0])
    assert (found <= dense + 1e-9).all() and (found > dense - 0.02).all()

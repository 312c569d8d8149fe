"""Passes over parts whose shapes are known in closed form."""

import mujoco
import numpy as np
import pytest
import trimesh
from opspace.finishing import FinishingError, Part, Settings, plan_passes
from opspace.finishing.rays import TopView
from sample_parts import DOME, HOLED, SADDLE, Sheet
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

RADIUS = 0.02


def planned(part, **settings):
    """The passes, and all their rows of position and normal in the part's own frame."""
    passes = plan_passes(part, Settings(10, settings.pop("pad_radius", RADIUS), **settings))
    rows, frame = np.vstack(passes.strokes), part.frame.inverse() * passes.surface.frame
    return passes, frame.apply(rows[:, :3]), rows[:, 3:] @ frame.axes.T


def joined(*meshes):
    whole = trimesh.util.concatenate([trimesh.Trimesh(*each, process=False) for each in meshes])
    return Part.of(whole.vertices, whole.faces)


def box(size, centre):
    mesh = trimesh.creation.box(size)
    return mesh.vertices + centre, mesh.faces


def assert_finishes(sheet, points, normals, off=2e-4, tilt=0.5, covered=0.96):
    x, y, z = points.T
    assert np.abs(z - sheet.height(x, y)).max() < off
    assert np.sum(normals * sheet.normals(x, y), axis=1).min() > np.cos(np.radians(tilt))
    assert sheet.to_edge(x, y).min() > 0.92 * RADIUS  # Seen from above, a slope is shorter.
    distances = KDTree(points).query(sheet.cloud(3000, noise=0, seed=5))[0]
    assert np.mean(distances <= RADIUS) >= covered


def test_rays_agree_with_mujocos_on_a_jumble_of_triangles():
    random = np.random.default_rng(0)
    sizes = random.choice([0.02, 0.4], (150, 1, 1))
    vertices = (
        random.uniform(-1, 1, (150, 1, 3)) + sizes * random.normal(size=(150, 3, 3))
    ).reshape(-1, 3)
    faces, spec = np.arange(450).reshape(-1, 3), mujoco.MjSpec()
    mesh = spec.add_mesh(name="m", uservert=vertices.ravel(), userface=faces.ravel())
    mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="m")
    model = spec.compile()
    mujoco.mj_forward(model, data := mujoco.MjData(model))
    places, down = random.uniform(-1.5, 1.5, (1500, 2)), np.array([0, 0, -1.0])
    falls = np.array([mujoco.mj_rayMesh(model, data, 0, np.append(at, 5), down) for at in places])
    view = TopView(vertices, faces)
    heights, gradients = view.cast(places)
    assert 300 < (falls > 0).sum() < 1300
    assert heights == pytest.approx(np.where(falls > 0, 5 - falls, np.nan), abs=1e-4, nan_ok=True)
    rise = (view.cast(places + [0, 1e-8])[0] - heights) / 1e-8
    assert gradients[falls > 0, 1] == pytest.approx(rise[falls > 0], abs=1e-4)


@pytest.mark.parametrize("sheet", [DOME, SADDLE, HOLED])
def test_passes_lie_on_the_surface_cover_it_and_keep_off_its_edges(sheet):
    turn = Rotation.from_euler("xyz", [4, -3, 35], degrees=True).as_quat()
    passes, points, normals = planned(sheet.part().placed([0.5, -0.2, 0.1], turn))
    assert_finishes(sheet, points, normals, covered=0.96)
    assert len(passes.strokes) > len(sheet.holes)
    assert (
        max(np.linalg.norm(np.diff(s[:, :3], axis=0), axis=1).max() for s in passes.strokes)
        < 0.0011
    )


def test_winding_duplicates_and_open_edges_change_nothing():
    vertices, faces = HOLED.mesh()
    flipped = np.random.default_rng(0).random(len(faces)) < 0.5
    faces = np.vstack([np.where(flipped[:, None], faces[:, ::-1], faces), faces[:99], [[0, 0, 1]]])
    soup = Part.of(vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3))
    assert planned(soup)[1] == pytest.approx(planned(HOLED.part())[1], abs=1e-6)


def test_passes_are_evenly_spaced_along_a_steep_surface_and_not_as_seen_from_above():
    barrel = Sheet(lambda x, y: np.sqrt(0.15**2 - y * y) - 0.15, (0.3, 0.2))
    passes, points, _ = planned(barrel.part(), spacing=0.015)
    arcs = np.sort(0.15 * np.arcsin(points[np.abs(points[:, 0]) < 0.0006, 1] / 0.15))
    gaps = np.diff(arcs)[np.diff(arcs) > 0.002]
    assert len(gaps) == 12 and gaps == pytest.approx(passes.spacing, rel=0.03)


def test_passes_that_run_askew_over_a_twisted_surface_stay_evenly_spaced():
    twisted = Sheet(lambda x, y: 0.5 * x + 3 * x * y, (0.2, 0.2))
    passes, points, _ = planned(Part.of(*twisted.mesh()), direction=0.0, max_slope=1.0)
    inner = points[np.abs(points[:, :2]).max(axis=1) < 0.05]
    tree, gaps = KDTree(points), []
    for point in inner[::10]:
        near = points[tree.query_ball_point(point, 0.03)] - point
        gaps.append(np.linalg.norm(near[near[:, 1] > 0.01], axis=1).min())
    assert gaps == pytest.approx([passes.spacing] * len(gaps), rel=0.02)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_noisy_scan_of_both_sides_with_stray_points_is_finished_like_its_mesh(seed):
    top, under = HOLED.cloud(seed=seed), HOLED.cloud(seed=9) - [0, 0, 0.01]
    strays = np.random.default_rng(seed).uniform([-0.1, -0.1, 0.02], 0.1, (30, 3))
    _, points, normals = planned(Part.of(np.vstack([top, under, strays])))
    assert_finishes(HOLED, points, normals, off=6e-4, tilt=3, covered=0.91)


def test_the_roughness_of_a_scanned_mesh_is_no_edge():
    vertices, faces = DOME.mesh(0.0015)
    random = np.random.default_rng(0)
    vertices[:, 2] += random.normal(0, 1e-4, len(vertices))
    kept = np.arange(len(faces)) % 997 > 0
    assert_finishes(DOME, *planned(Part.of(vertices, faces[kept]))[1:], off=4e-4, tilt=1.5)


def test_the_pad_keeps_off_a_ridge():
    roof = Sheet(lambda x, y: -0.4 * np.abs(y), (0.16, 0.16))
    y = planned(roof.part())[1][:, 1]
    assert np.abs(y).min() > RADIUS and y.min() < 0 < y.max()


def test_a_margin_lets_the_pad_overhang_an_edge_but_never_meet_a_wall():
    part = joined(box([0.24, 0.16, 0.01], [0, 0, -0.005]), box([0.02, 0.02, 0.008], [0, 0, 0.004]))
    points = planned(part, margin=0.012)[1]
    assert points[:, 0].max() == pytest.approx(0.108, abs=0.0015) and points[:, 2].max() < 1e-4
    assert (
        np.linalg.norm(np.maximum(np.abs(points[:, :2]) - 0.01, 0), axis=1).min() > RADIUS + 0.003
    )


def test_a_region_and_a_side_may_be_chosen():
    block = joined(box([0.2, 0.2, 0.1], [0, 0, 0]))
    points = planned(block, region=(0, -0.05, 1, 0.03))[1]
    assert points.min(axis=0) == pytest.approx([0.02, -0.03, 0.05], abs=0.0015)
    assert points.max(axis=0) == pytest.approx([0.08, 0.01, 0.05], abs=0.0015)
    _, points, normals = planned(block, facing=(-1, 0, 0))
    assert np.allclose(points[:, 0], -0.1) and np.allclose(normals, [-1, 0, 0])


def test_what_is_too_steep_is_left_out():
    ball = trimesh.creation.icosphere(4, 0.15)
    normals = planned(Part.of(ball.vertices, ball.faces), max_slope=np.radians(35))[2]
    assert np.degrees(np.arccos(normals[:, 2].min())) == pytest.approx(35 - 7.7, abs=1.2)


def test_the_rest_of_a_job_begins_where_it_stopped():
    passes = planned(HOLED.part())[0]
    for done in np.linspace(0, passes.length, 9)[:-1]:
        rest = passes.after(done)
        assert done - 0.0011 < rest.skipped <= done + 1e-9
        assert rest.length == pytest.approx(passes.length)
    with pytest.raises(FinishingError, match="nothing is left"):
        passes.after(passes.length)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pad_radius": 0.09}, "fits nowhere.*--pad-radius"),
        ({"pad_radius": 20}, "pad radius must be from"),
        ({"speed": float("nan")}, "speed must be"),
        ({"region": (1, 1, 2, 2)}, "misses the part"),
        ({"region": (1, 1, 0, 0)}, "least"),
        ({"facing": (1, 1, 0), "max_slope": 0.1}, "faces"),
        ({"facing": (0, 0, 0)}, "direction"),
    ],
)
def test_what_cannot_be_planned_is_refused(settings, words):
    with pytest.raises(FinishingError, match=words):
        planned(DOME.part(), **settings)

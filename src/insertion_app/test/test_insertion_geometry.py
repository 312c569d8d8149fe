"""The fixtures' sizes, and the geometry that judges every insertion."""

import mujoco
import numpy as np
import pytest
from insertion_app.experiments.search import uncovered
from insertion_app.geometry import Solid, box, overlap
from opspace.skills.insertion.spiral import spiral
from scipy.spatial.transform import Rotation

from insertion_app import fixtures

UPRIGHT = np.eye(3)[None]


def deepest(fixture, position, lugs=slice(None)):
    place = np.array([position], dtype=float)
    return max(overlap(a, place, UPRIGHT, b)[0] for a in fixture.lugs[lugs] for b in fixture.solids)


def play(fixture, position, axis, lugs):
    """How far some lugs can move along an axis, from one side of their opening to the other."""
    total = 0.0
    for direction in (np.eye(3)[axis], -np.eye(3)[axis]):
        free, blocked = 0.0, 0.024
        for _ in range(16):
            middle = (free + blocked) / 2
            hit = deepest(fixture, position + middle * direction, lugs) > 1e-9
            free, blocked = (free, middle) if hit else (middle, blocked)
        total += free
    return total


REAR, FRONT = slice(0, 2), slice(2, 4)


@pytest.mark.parametrize(
    ("make", "position", "axis", "lugs", "published"),
    [
        (fixtures.wing, (0, 0, 0.01), 0, FRONT, 3.61),
        (fixtures.wing, (0, 0, 0.01), 0, REAR, 4.74),
        (fixtures.rail, (0, 0, 0.0035), 0, REAR, 1.36),
        (fixtures.rail, (0, 0, 0.0035), 1, REAR, 34.59),
        (fixtures.rail, (0, 0.017, 0.006), 0, FRONT, 1.36),
        (fixtures.rail, (0, 0.017, 0.006), 1, FRONT, 10.64),
        (fixtures.hole, (0, 0, 0.01), 0, REAR, 0.3),
        (fixtures.hole, (0, 0, 0.01), 1, REAR, 0.3),
        (fixtures.hole, (0, 0, 1e-6), 0, REAR, 0.3 + 2 * 3),  # at the chamfer's mouth
    ],
)
def test_clearances_are_the_published_ones(make, position, axis, lugs, published):
    assert play(make(), np.array(position), axis, lugs) * 1e3 == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize("make", [fixtures.wing, fixtures.rail])
def test_home_is_against_the_floor_and_the_stop_and_under_the_lips(make):
    fixture = make()
    assert deepest(fixture, fixture.home) < 1e-9
    for step in ([0, 0, 0.001], [0, 0.001, 0]):
        assert deepest(fixture, fixture.home + step) == pytest.approx(0.001)
    for lug in (REAR, FRONT):
        assert deepest(fixture, fixture.home - [0, 0, 0.01], lug) > 0.001


def test_only_a_pose_with_every_lug_home_counts_as_seated():
    wing = fixtures.wing()
    steps = np.array([[0, 0, 0], [0, 0, -0.003], [0, -0.003, 0], [0.03, 0, 0], [0, 0, 0]])
    turns = Rotation.from_rotvec([[0, 0, 0]] * 4 + [[0.01, 0, 0]]).as_matrix()
    assert wing.seated(wing.home + steps, turns).tolist() == [True] + [False] * 4


@pytest.mark.parametrize("shape", ["box", "chamfered", "round"])
def test_overlap_agrees_with_mujoco(shape):
    random = np.random.default_rng(1)
    moving = box((-0.2, 0.2), (-0.2, 0.2), (-0.3, 0.3), round=shape == "round")
    fixed = Solid(np.zeros(3), np.array([0.5, 0.4, 0.3]), chamfer=0.2 * (shape == "chamfered"))
    spec = mujoco.MjSpec()
    spec.add_mesh(name="fixed", uservert=fixed.vertices().ravel())
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="fixed")
    kind = mujoco.mjtGeom.mjGEOM_CYLINDER if moving.round else mujoco.mjtGeom.mjGEOM_BOX
    size = (0.2, 0.3, 0) if moving.round else moving.half_size
    spec.worldbody.add_body(mocap=True).add_geom(type=kind, size=size)
    model = spec.compile()
    data = mujoco.MjData(model)
    positions, turns = random.uniform(-0.8, 0.8, (200, 3)), Rotation.random(200, rng=random)
    expected = []
    for position, turn in zip(positions, turns.as_quat(scalar_first=True), strict=True):
        data.mocap_pos[0], data.mocap_quat[0] = position, turn
        mujoco.mj_kinematics(model, data)
        expected.append(max(-mujoco.mj_geomDistance(model, data, 0, 1, 1.0, None), 0))
    excess = overlap(moving, positions, turns.as_matrix(), fixed) - expected
    assert 40 < np.count_nonzero(expected) < 160
    assert excess.min() > -1e-4
    assert excess.max() < (0.05 if moving.round else 1e-4)


def trace_spiral(*settings):
    path = spiral(*settings)
    steps = [next(path)]
    with pytest.raises(StopIteration):
        while True:
            steps.append(path.send(0.01))
    return [np.array(column) for column in zip(*steps, strict=True)]


def test_the_spiral_covers_its_disc_within_its_speed():
    points, velocities, done = trace_spiral(0.025, 0.005, 1.0, 0.02, 2.0)
    assert uncovered(points, 0.025, 0.0026) == 0
    assert uncovered(points, 0.0225, 0.00125) == pytest.approx(0.5, abs=0.02)
    assert np.linalg.norm(velocities, axis=1).max() == pytest.approx(0.02)
    assert np.diff(points, axis=0) / 0.01 == pytest.approx(velocities[:-1], abs=1e-3)
    assert done[-1] == pytest.approx(1, abs=0.01)


def test_a_flat_spiral_sweeps_the_whole_width():
    points = trace_spiral(0.06, 0.03, 0.0, 0.02, 2.0)[0]
    assert [points.min(), points.max(), np.ptp(points[:, 1])] == pytest.approx(
        [-0.06, 0.06, 0], abs=1e-4
    )

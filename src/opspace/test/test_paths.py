import numpy as np
import pytest
from numpy.testing import assert_allclose
from opspace.paths import PathError, eased, raster, through
from scipy.spatial.transform import Rotation

LEVEL = [0, 0, 0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_feed_forward_is_the_derivative_of_the_path(seed):
    random = np.random.default_rng(seed)
    poses = np.hstack([random.uniform(-0.2, 0.2, (4, 3)), random.normal(size=(4, 4))])
    path = through(poses, 0.1)
    times, step = np.arange(0, path.duration, 0.001), 0.001
    position, quaternion, twist, acceleration = path.at(times)
    turns = Rotation.from_quat(quaternion)
    turning = (turns[1:] * turns[:-1].inv()).as_rotvec()
    middle = (twist[1:] + twist[:-1]) / 2
    assert_allclose(np.hstack([np.diff(position, axis=0), turning]) / step, middle, atol=2e-3)
    assert_allclose(np.diff(twist, axis=0) / step, acceleration[1:], atol=0.15)
    assert np.linalg.norm(twist[:, :3], axis=1).max() < 0.101
    assert np.linalg.norm(twist[:, 3:], axis=1).max() < 0.505
    assert_allclose(position[[0, -1]], poses[[0, -1], :3], atol=1e-6)
    assert_allclose(path.at([-1, 1e9])[2], 0, atol=1e-9)


def test_a_corner_is_cut_by_no_more_than_stated():
    path = through([[0, 0, 0, *LEVEL], [0.2, 0, 0, *LEVEL], [0.2, 0.2, 0, *LEVEL]], 0.1)
    assert np.linalg.norm(path.poses[:, :3] - [0.2, 0, 0], axis=1).min() < 0.06 * 0.1


def test_repeated_poses_and_negated_quaternions_change_nothing():
    plain = through([[0, 0, 0, *LEVEL], [0.1, 0, 0, *LEVEL]], 0.1)
    odd = through([[0, 0, 0, *LEVEL], [0, 0, 0, 0, 0, 0, -2], [0.1, 0, 0, 0, 0, 0, -1]], 0.1)
    assert_allclose(odd.poses, plain.poses, atol=1e-8)
    assert_allclose(through([1, 2, 3, *LEVEL], 0.1).at(0.2)[0], [1, 2, 3])


def test_a_raster_covers_its_area_in_the_plane_of_its_pose():
    turn = Rotation.from_euler("xyz", [2.5, 0.3, 1.0])
    path = through(raster([1, 2, 3], turn.as_quat(), 0.3, 0.1, 0.03), 0.05)
    local = turn.apply(path.poses[:, :3] - [1, 2, 3], inverse=True)
    assert_allclose(local[:, 2], 0, atol=1e-9)
    area = np.random.default_rng(0).uniform([-0.15, -0.05], [0.15, 0.05], (300, 2))
    assert np.linalg.norm(area[:, None] - local[:, :2], axis=2).min(axis=1).max() < 0.015


def test_the_eased_clock_starts_and_stops_at_rest():
    clock = eased(np.linspace(-1, 7, 801), 5.0)
    assert_allclose(clock[[0, 100, 700, 800]], [0, 0, 5, 5])
    assert_allclose(np.diff(clock)[200:600], 0.01)
    assert np.abs(np.diff(clock, 2)).max() < 1.6e-4


@pytest.mark.parametrize(
    ("poses", "speed", "message"),
    [
        ([], 0.1, "rows of"),
        ([[0, 0, 0, 1], [0, 0]], 0.1, "rows of"),
        ([[0, 0, 0, *LEVEL], [0, np.nan, 0, *LEVEL]], 0.1, "pose 1"),
        ([[0, 0, 0, 0, 0, 0, 0]], 0.1, "quaternion is zero"),
        ([[0, 0, 0, *LEVEL]], 0.0, "speed"),
        ([[0, 0, 0, *LEVEL], [1e6, 0, 0, *LEVEL]], 0.1, "the most is"),
    ],
)
def test_bad_paths_are_refused(poses, speed, message):
    with pytest.raises(PathError, match=message):
        through(poses, speed)

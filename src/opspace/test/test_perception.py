"""Point clouds as obstacles. Clouds are sampled from the meshes, which the filter never sees."""

import numpy as np
import pytest
from opspace.collision import CollisionModel
from opspace.collision.geometry import link_triangles
from opspace.finishing import Frame, Part
from opspace.obstacles import MAX_POINTS
from opspace.packages import share_directory
from opspace.perception import CloudFilter, CloudSettings, Workpiece
from opspace.tree import Tree
from opspace_sim.starter.mobile import on_holonomic_base
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import opspace

URDF = share_directory("example-robot-data") / "robots/ur_description/urdf/ur10_robot.urdf"
Q = np.array([0.3, -1.3, 1.6, -1.87, -1.57, 0.2])


@pytest.fixture(scope="module")
def robot():
    return opspace.Robot.from_urdf(URDF).with_collision_shapes()


@pytest.fixture(scope="module")
def skin(robot):
    """The points of the robot's meshes at q."""
    corners = {n: t.reshape(-1, 3) for n, t in link_triangles(Tree(robot.urdf), URDF).items()}
    return lambda q: np.vstack([Frame.of(*robot.pose(q, n)).apply(p) for n, p in corners.items()])


def sheet(center, size, spacing=0.01):
    axes = [np.arange(-edge / 2, edge / 2 + 1e-9, spacing) for edge in size]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3) + center


def depth(points, sets):
    """How deep each point lies in the ball that holds it best."""
    found = [s.radius - KDTree(s.points).query(points)[0] for s in sets if len(s.points)]
    return np.max(found, axis=0)


def count(sets):
    return sum(len(each.points) for each in sets)


@pytest.mark.parametrize("seed", range(5))
def test_the_robot_is_no_obstacle_to_itself(robot, skin, seed):
    random = np.random.default_rng(seed)
    q = random.uniform(-3, 3, 6)
    cloud = skin(q)
    cloud += random.uniform(-0.008, 0.008, cloud.shape)
    assert count(CloudFilter(robot).obstacles(cloud, q)) == 0
    assert count(CloudFilter(robot).obstacles(cloud, q + 0.5)) > 0


@pytest.mark.parametrize("most", [32, 500, MAX_POINTS])
def test_thinning_keeps_to_the_limit_and_covers_every_point(robot, most):
    random = np.random.default_rng(most)
    cloud = np.vstack([random.uniform(-1, 1.5, (5_000, 3)), sheet([0.8, 0, 0.2], [1, 1, 0])])
    sets = CloudFilter(robot, CloudSettings(max_points=most)).obstacles(cloud, Q)
    shapes = CollisionModel.of(robot).at(Q)
    axes = [KDTree(np.linspace(each.start, each.end, 200)).query(cloud)[0] for each in shapes]
    distance = np.min([d - each.radius for d, each in zip(axes, shapes, strict=True)], axis=0)
    kept = cloud[(distance > 0.021) & (distance < 1)]
    assert 0 < count(sets) <= most and len(kept) > 10_000
    assert depth(kept, sets).min() >= 0.02 - 1e-9


def test_balls_are_finest_near_the_robot_and_end_at_its_reach(robot):
    tool = robot.pose(Q, "tool0")[0]
    cloud = np.vstack([sheet(tool - [0, 0, 0.1], [0.2, 0.2, 0]), sheet([1.7, 0, 0.6], [0, 1, 1])])
    near, _, far = CloudFilter(robot).obstacles(np.vstack([cloud, [[0, 0, 3], [1e30, 0, 0]]]), Q)
    assert near.radius < 0.04 < far.radius and len(near.points) > 50 and len(far.points) > 50
    assert near.points[:, 2] == pytest.approx(tool[2] - 0.1) and far.points[:, 2].max() < 1.2


def test_an_image_with_holes_reads_like_its_valid_points(robot):
    image = sheet([1, 0, 0.2], [0.39, 0.29, 0]).reshape(30, 40, 3).astype(np.float32)
    image[::3, ::2], image[1, :, 0], image[4, :, 2] = np.nan, np.inf, -np.inf
    valid = image[np.isfinite(image).all(axis=2)]
    cloud_filter = CloudFilter(robot)
    assert cloud_filter.obstacles(image, Q) == cloud_filter.obstacles(valid, Q)
    assert count(cloud_filter.obstacles(valid, Q)) > 0 == count(cloud_filter.obstacles([], Q))
    assert count(CloudFilter(robot, CloudSettings(floor=0.21)).obstacles(valid, Q)) == 0


def test_the_floor_is_dropped_unasked_only_under_a_mobile_base(robot):
    marks = "".join(f'<joint name="base_{name}" drive="velocity"/>' for name in ("x", "y", "yaw"))
    urdf = on_holonomic_base(robot.urdf).replace("</robot>", f"<opspace>{marks}</opspace></robot>")
    mobile, floor = opspace.Robot(urdf), sheet([0, 0, 0.01], [1, 1, 0])
    assert count(CloudFilter(mobile).obstacles(floor, [0, 0, 0, *Q])) == 0
    assert count(CloudFilter(mobile, CloudSettings(floor=0)).obstacles(floor, [0, 0, 0, *Q])) > 0
    assert count(CloudFilter(robot).obstacles(floor, Q)) > 0


def test_the_workpiece_goes_and_its_neighbour_stays(robot):
    place = Frame.of([1, 0, 0.2], Rotation.from_euler("xz", [0.3, 1]).as_quat())
    corners = [[-0.2, -0.1, 0], [0.2, -0.1, 0], [0.2, 0.1, 0], [-0.2, 0.1, 0]]
    plate, clamp = sheet([0, 0, 0.01], [0.4, 0.2, 0]), sheet([0, 0.2, 0], [0.1, 0.05, 0])
    for shape in (Part.of(corners, [[0, 1, 2], [0, 2, 3]]), [0, 0, 0, 0.4, 0.2, 0]):
        cloud_filter, workpiece = CloudFilter(robot), Workpiece(shape, 0.03)
        assert count(cloud_filter.obstacles(place.apply(plate), Q, workpiece, place)) == 0
        both = cloud_filter.obstacles(place.apply(np.vstack([plate, clamp])), Q, workpiece, place)
        assert depth(place.apply(clamp), both).min() > 0


def approach(robot, skin, seed=0):
    """The tool is sent through a table, which a noisy camera sees with the robot at 10 Hz. Returns
    the least and the last height of the robot's meshes over it, and the way made along it."""
    config = {
        "drive": "position",
        "rate": 250,
        "tasks": ["tool"],
        "tool": {"type": "motion_force", "frame": "tool0"},
        "collision": {"self": False},
    }
    controller, cloud_filter = opspace.Controller(robot, config), CloudFilter(robot)
    random, q, heights = np.random.default_rng(seed), Q, []
    position, quaternion = robot.pose(q, "tool0")
    table = sheet(position - [0, 0, 0.2], [0.6, 0.6, 0])
    controller.reset(q, np.zeros(6))
    controller.task("tool").set_pose(position + np.array([0.1, 0, -0.4]), quaternion)
    for _ in range(40):
        own = skin(q)
        heights.append(own[np.abs(own - position)[:, :2].max(axis=1) < 0.3, 2].min() - table[0, 2])
        cloud = np.vstack([table, own[::10]])
        sets = cloud_filter.obstacles(cloud + random.normal(0, 0.002, cloud.shape), q)
        for index, balls in enumerate(sets):
            controller.set_obstacle(f"cloud/{index}", balls, touchable=False)
        for _ in range(25):
            q = controller.update(q, np.zeros(6)).position
    assert controller.fault is None
    return min(heights), heights[-1], robot.pose(q, "tool0")[0][0] - position[0]


def test_the_robot_stops_before_it_would_hide_what_it_nears(robot, skin):
    least, last, _ = approach(robot, skin)
    assert least > 0.02 and last < 0.1


@pytest.mark.parametrize(
    "keys",
    [{"cell": 0}, {"padding": -1}, {"reach": np.nan}, {"max_points": 5000}, {"max_points": 99.5}],
)
def test_bad_settings_are_named(keys):
    with pytest.raises(opspace.ConfigError, match=next(iter(keys))):
        CloudSettings(**keys)


def test_bad_input_is_refused(robot):
    with pytest.raises(opspace.ArgumentError, match="rows of x, y and z"):
        CloudFilter(robot).obstacles(np.zeros((3, 4)), Q)
    with pytest.raises(opspace.ModelError, match="no collision shapes"):
        CloudFilter(opspace.Robot.from_urdf(URDF))
    for box in ([0, 0, 0, 1, -1, 1], [0, 0, 0], [np.nan] * 6):
        with pytest.raises(opspace.OpspaceError, match="workpiece's box"):
            Workpiece(box)

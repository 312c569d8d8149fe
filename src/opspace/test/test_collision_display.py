"""Shapes, obstacles and walls in the report, its diagnosis and the live view."""

import numpy as np
import pytest
from opspace.collision import CollisionModel
from opspace.drawing.collisions import link_shapes, obstacle_shape, workspace_edges
from opspace.drawing.triangles import triangles
from opspace.log import LogWriter
from opspace.report import diagnose
from opspace.view import LiveView
from other_arms import ARMS
from scipy.spatial.transform import Rotation
from test_report import HOSTILE, report_of

import opspace

ARM = ARMS["ur5"]
CONFIG = {
    "rate": 250,
    "drive": "position",
    "tasks": ["tool"],
    "tool": {"type": "motion_force", "frame": "tool0"},
    "collision": {"self": True},
    "workspace": {"lower": [-1, -1, 0.2], "upper": [1, 1, 1]},
}
POST = HOSTILE[:40]


def record(folder, seconds, each):
    controller, q = opspace.Controller(ARM.robot(), CONFIG), np.array(ARM.start)
    with LogWriter(folder / "log.mcap") as log:
        log.start_run(controller)
        controller.reset(q, v := 0 * q)
        for tick in range(round(250 * seconds)):
            each(controller, tick)
            command = controller.update(q, v)
            q, v = command.position.copy(), 250 * (command.position - q)
            log.flush()
    return controller


@pytest.fixture(scope="module")
def blocked(tmp_path_factory):
    """The tool meets a board, which is moved and taken away. Then it meets the floor."""
    position, quaternion = ARM.robot().pose(ARM.start, "tool0")

    def each(controller, tick):
        if tick in (50, 100):
            board = opspace.Box(position + [0, 0.2 + tick / 5000, 0], (0.3, 0.02, 0.5))
            controller.set_obstacle(POST, board)
            controller.task("tool").set_pose(position + [0, 0.3, 0], quaternion)
        if tick == 500:
            controller.remove_obstacle(POST)
            controller.task("tool").set_pose([*position[:2], 0.0], quaternion)

    folder = tmp_path_factory.mktemp("blocked")
    return folder, record(folder, 4.5, each), position


def test_the_diagnosis_says_when_and_by_what_the_arm_was_blocked(blocked):
    findings = diagnose(blocked[0])
    board, floor = (each for each in findings if each.kind == "blocked")
    assert POST in board.title and 0.4 < board.start < 1.2 and 1.9 < board.end < 2.4
    assert "tool0 is held back by the wall" in floor.title and floor.start > 2.2
    assert not {"overlap", "limit"} & {each.kind for each in findings}


def test_the_report_draws_them_and_plots_the_clearance(blocked):
    folder, controller, position = blocked
    report, model = report_of(folder), CollisionModel.of(controller.robot)
    assert "img" not in dict(report.tags) and "is not drawn" not in report.text
    assert 0 < report.figures["Least clearance"]["data"][0]["y"].min() < 10
    bodies = report.figures["Replay"]["bodies"]
    drawn = [
        Rotation.from_quat(body["poses"][0, 3:]).apply(mesh["vertices"].copy())
        + body["poses"][0, :3]
        for body in bodies
        for mesh in body["meshes"]
        if mesh["guard"]
    ]
    middles = model.segments(ARM.start).mean(axis=1)
    np.testing.assert_allclose(
        np.sort([each.mean(axis=0) for each in drawn], axis=0), np.sort(middles, axis=0), atol=1e-3
    )
    (board,) = (body for body in bodies if "shown" in body)
    assert board["shown"][[2, 8, 45, 55]].tolist() == [0, 1, 1, 0]
    np.testing.assert_allclose(board["poses"][[8, 45], 1] - position[1], [0.21, 0.22], atol=1e-6)


def test_a_changing_cloud_leaves_the_report_small_and_an_overlap_is_told(tmp_path):
    random, position = np.random.default_rng(0), ARM.robot().pose(ARM.start, "tool0")[0]

    def each(controller, tick):
        if tick % 10 == 0:
            controller.set_obstacle("cloud", opspace.Points(random.uniform(1, 2, (2000, 3))))
            controller.set_obstacle("hand", opspace.Sphere(position, 0.05))

    record(tmp_path, 1.5, each)
    bodies = [body for body in report_of(tmp_path).figures["Replay"]["bodies"] if "shown" in body]
    assert 3 < len(bodies) < 14 and (sum(body["shown"] for body in bodies) == 2).all()
    assert [f for f in diagnose(tmp_path) if f.kind == "overlap" and "'hand'" in f.title]


def test_the_box_has_twelve_edges_and_a_floor_alone_has_four():
    box = {"workspace.lower": [-1, -2, 0], "workspace.upper": [1, 2, 3]}
    assert sorted(edge.size[1] for edge in workspace_edges(box)) == [2] * 4 + [3] * 4 + [4] * 4
    floor = workspace_edges({"workspace.lower": [-np.inf, -1e6, 0.1]})
    assert [edge.position[2] for edge in floor] == [0.1] * 4 and not workspace_edges({})


def test_points_are_drawn_with_their_faces_outward():
    vertices, faces = triangles(obstacle_shape(opspace.Points([[0, 0, 0]], 0.1)))
    assert len(faces) == 8 and (np.linalg.det(vertices[faces]) > 0).all()


def test_the_live_view_follows_the_obstacles(blocked):
    controller = blocked[1]
    shapes = link_shapes(controller.robot.urdf, controller.config)
    with LiveView(ARM.robot().urdf, shapes, 0) as view:
        assert {body for body, _ in view._scene.parts} <= set(view._scene.poses({}, 1))
        for x in (1.0, 2.0):
            ball, nothing = opspace.Sphere([x, 0, 0], 0.1), opspace.Points([])
            view.update(0.0, {}, obstacles={"a/b": ball, "none": nothing})
            assert view._obstacles["a/b"][1].vertices[:, 0].mean() == pytest.approx(x, abs=1e-3)
        view.update(0.0, {}, obstacles={})
        assert not view._obstacles

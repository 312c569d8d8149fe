"""What rviz is given to draw, from the real controller_manager."""

import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

from geometry_msgs.msg import Point
from manager_rig import Remote
from mock_panda import NAMES, config, panda, pose_of, stamped_pose
from visualization_msgs.msg import Marker, MarkerArray

from opspace_msgs.msg import Request

SHAPES = """<opspace><sphere link="panda_hand" center="0 0 0.01" radius="0.05"/></opspace>
<opspace><capsule link="panda_link1" from="0 0 0" to="0.06 0 -0.08" radius="0.02"/></opspace>"""


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def shown(arrays, name):
    markers = arrays[-1].markers if arrays else []
    return [marker for marker in markers if marker.ns == name and marker.action == Marker.ADD]


def obstacle(name, kind, position, size, turn=(0, 0, 0), **fields):
    pose = stamped_pose("", position, Rotation.from_rotvec(turn)).pose
    marker = Marker(ns=name, type=kind, pose=pose, **fields)
    marker.header.frame_id = "world"
    marker.scale.x, marker.scale.y, marker.scale.z = size
    return marker


class TestMarkers:
    hardware = ("position",)

    def start(self, rig, topic, **keys):
        ours = Remote(rig, next(NAMES), config(drive="position", **keys))
        arrays = rig.listen(MarkerArray, f"{ours.name}/{topic}", 1)
        rig.until(lambda: arrays)
        return ours, arrays

    def start_with_shapes(self, rig, **keys):
        urdf = panda("position").replace("</robot>", f"{SHAPES}</robot>")
        return self.start(
            rig, "clearance", collision={"self": False}, ros={"description": urdf}, **keys
        )

    def test_the_path_runs_from_the_start_to_the_tool_and_starts_anew_after_a_pause(self, rig):
        ours, arrays = self.start(rig, "markers")
        start, rotation = pose_of(ours)
        goal = start + [0, 0.05, 0]

        def arrived():
            path = shown(arrays, "tool/path")
            return path and np.linalg.norm(xyz(path[0].points[-1]) - goal) < 0.006

        ours.insist("target_pose", stamped_pose("", goal, rotation), arrived)
        points = np.array([xyz(point) for point in shown(arrays, "tool/path")[0].points])
        assert len(points) > 5 and points[0] == pytest.approx(start, abs=1e-4)
        assert np.abs(points - start)[:, [0, 2]].max() < 1e-3
        ours.wait(0.5)
        assert rig.switch(stop=[ours.name])
        time.sleep(0.6)
        assert rig.switch([ours.name])
        rig.until(lambda: not shown(arrays, "tool/path"))

    def test_a_fault_takes_the_place_of_the_phase(self, rig):
        ours, arrays = self.start(rig, "markers")
        assert shown(arrays, "tool/phase") and not shown(arrays, "fault")
        lease = Request(id=1, name="lease", values=[0.05])
        ours.insist("request", lease, lambda: ours.state.last_request)
        rig.until(lambda: shown(arrays, "fault"))
        (fault,) = shown(arrays, "fault")
        assert fault.text == "lease_expired" and not shown(arrays, "tool/phase")
        assert fault.pose.position.z > pose_of(ours)[0][2] + 0.2

    def test_nothing_is_drawn_where_no_distance_is_kept(self, rig):
        assert not self.start(rig, "clearance")[1][-1].markers

    def test_the_shapes_ride_on_their_links_inside_the_walls(self, rig):
        lower, upper = [-1.0, -2.0, 0.0], [3.0, 4.0, 5.0]
        _, arrays = self.start_with_shapes(rig, workspace={"lower": lower, "upper": upper})
        ball, first, second, tube = shapes = shown(arrays, "shapes")
        assert len({shape.id for shape in shapes}) == 4
        assert (ball.header.frame_id, tube.header.frame_id) == ("panda_hand", "panda_link1")
        assert [*xyz(ball.pose.position), *xyz(ball.scale)] == [0, 0, 0.01, 0.1, 0.1, 0.1]
        turn = Rotation.from_quat([*xyz(tube.pose.orientation), tube.pose.orientation.w])
        ends = xyz(tube.pose.position) + turn.apply(np.outer([-0.5, 0.5], [0, 0, tube.scale.z]))
        assert ends == pytest.approx(np.array([[0, 0, 0], [0.06, 0, -0.08]]))
        assert ends == pytest.approx(np.array([xyz(end.pose.position) for end in (first, second)]))
        edges = np.reshape([xyz(end) for end in shown(arrays, "workspace")[0].points], (-1, 2, 3))
        assert len(np.unique(edges, axis=0)) == 12
        assert ((edges == lower) | (edges == upper)).all()
        assert ((edges[:, 0] != edges[:, 1]).sum(axis=1) == 1).all()

    def test_obstacles_come_and_go_with_the_nearest_pair(self, rig):
        ours, arrays = self.start_with_shapes(rig)
        position, rotation = pose_of(ours)
        center = position + rotation.apply([0, 0, 0.01])
        cloud = np.random.default_rng(0).uniform(3, 4, (70, 3))
        points = [Point(x=x, y=y, z=z) for x, y, z in cloud.tolist()]
        scene = [
            obstacle("ball", Marker.SPHERE, center + [0, 0, 0.2], [0.1] * 3),
            obstacle("box", Marker.CUBE, [3, 0, 0], [0.1, 0.2, 0.3], turn=[0, 0, 1]),
            obstacle("cloud", Marker.SPHERE_LIST, [0, 0, 0], [0.04] * 3, points=points),
        ]
        ours.insist(
            "obstacles", MarkerArray(markers=scene), lambda: len(shown(arrays, "obstacles")) == 3
        )
        drawn = {marker.type: marker for marker in shown(arrays, "obstacles")}
        for sent in scene:
            assert xyz(drawn[sent.type].scale) == pytest.approx(xyz(sent.scale))
            assert xyz(drawn[sent.type].pose.position) == pytest.approx(xyz(sent.pose.position))
        assert drawn[Marker.CUBE].pose.orientation.z == pytest.approx(np.sin(0.5))
        assert {tuple(xyz(p)) for p in drawn[Marker.SPHERE_LIST].points} == set(map(tuple, cloud))
        ends = [xyz(end) - center for end in shown(arrays, "nearest")[0].points]
        assert ends == pytest.approx(np.array([[0, 0, 0.05], [0, 0, 0.15]]), abs=1e-4)
        assert shown(arrays, "distance")[0].text == "100mm"

        clear = MarkerArray(markers=[Marker(action=Marker.DELETEALL)])
        ours.insist("obstacles", clear, lambda: not shown(arrays, "obstacles"))
        assert not shown(arrays, "nearest") and not shown(arrays, "distance")

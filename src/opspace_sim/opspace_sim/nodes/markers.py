"""The simulator's scene, for rviz."""

import numpy as np
from geometry_msgs.msg import Point
from opspace.log import Shape
from opspace_ros.run_header import LATCHED
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from opspace_sim.observers import scene_shapes
from opspace_sim.plant import Plant


class SceneMarkers:
    """Publishes `~/scene`: what the plant has beside the robot, where it truly is."""

    def __init__(self, node: Node, plant: Plant) -> None:
        self._plant, self._shapes = plant, scene_shapes(plant)
        self._message = MarkerArray(markers=[_marker(shape) for shape in self._shapes])
        for index, marker in enumerate(self._message.markers):
            marker.id, marker.header.frame_id = index, plant.robot.root
        self._publisher = node.create_publisher(MarkerArray, "~/scene", LATCHED)
        self._publish()

    def update(self) -> None:
        if self._publisher.get_subscription_count():
            self._publish()

    def _publish(self) -> None:
        root, axes = self._plant.pose(self._plant.robot.root)
        to_root = Rotation.from_quat(axes).inv()
        for shape, marker in zip(self._shapes, self._message.markers, strict=True):
            body = shape.parent.removeprefix("true.")
            origin, quaternion = self._plant.pose(body) if body else (np.zeros(3), [0, 0, 0, 1])
            turn = Rotation.from_quat(quaternion)
            point, q = marker.pose.position, marker.pose.orientation
            position = to_root.apply(origin + turn.apply(np.array(shape.position)) - root)
            point.x, point.y, point.z = position.tolist()
            turned = to_root * turn * Rotation.from_quat(shape.quaternion)
            q.x, q.y, q.z, q.w = turned.as_quat().tolist()
        self._publisher.publish(self._message)


def _marker(shape: Shape) -> Marker:
    marker, size = Marker(ns="scene", frame_locked=True), np.array(shape.size, dtype=float)
    if shape.kind == "mesh":
        corners = np.array(shape.vertices, dtype=float)[np.ravel(np.array(shape.faces))]
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in corners.tolist()]
        marker.type, scale = Marker.TRIANGLE_LIST, np.ones(3)
    elif shape.kind == "box":
        marker.type, scale = Marker.CUBE, size
    elif shape.kind in ("sphere", "ellipsoid"):
        marker.type, scale = Marker.SPHERE, 2 * size * np.ones(3)
    else:
        marker.type, scale = Marker.CYLINDER, np.array([2 * size[0], 2 * size[0], size[1]])
    marker.scale.x, marker.scale.y, marker.scale.z = scale.tolist()
    color = marker.color
    color.r, color.g, color.b, color.a = np.array(shape.color, dtype=float).tolist()
    color.a = min(color.a, 0.6)  # The force arrow and the path lie in or on a surface.
    return marker

"""Obstacles from markers, and targets that move with a frame, in the real controller_manager."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

from geometry_msgs.msg import Point
from manager_rig import LATCHED, Remote
from mock_panda import NAMES, config, panda, pose_of, seen_from, stamped_pose, transform
from opspace.log import Log
from opspace.obstacles import obstacles_of, pair
from rclpy.duration import Duration
from visualization_msgs.msg import Marker, MarkerArray

import opspace
from opspace_msgs.msg import Request

BALL = 0.05
SHAPED = panda("position").replace(
    "</robot>",
    f'<opspace><sphere link="panda_hand" center="0 0 0" radius="{BALL}"/></opspace></robot>',
)
UPRIGHT = Rotation.identity()


def marker(kind, position, scale, frame="world", rotation=UPRIGHT, points=(), **fields):
    message = Marker(type=kind, pose=stamped_pose("", position, rotation).pose, **fields)
    message.header.frame_id = frame
    message.scale.x, message.scale.y, message.scale.z = map(float, np.broadcast_to(scale, 3))
    message.points = [Point(x=x, y=y, z=z) for x, y, z in np.asarray(points, float).tolist()]
    return message


def nearest(ours):
    found = pair(ours["collision.nearest"])
    return found and found.other


def move_frame(rig, frame, position):
    message = transform(frame, position, UPRIGHT)
    message.transforms[0].header.stamp = rig.node.get_clock().now().to_msg()
    rig.publish("/tf", message)


class TestObstacles:
    hardware = ("position",)

    def start(self, rig, start=True, **changes):
        keys = {"collision.self": False, "ros.description": SHAPED}
        return Remote(rig, next(NAMES), config(drive="position", **keys, **changes), start)

    def show(self, ours, markers, condition):
        ours.insist("obstacles", MarkerArray(markers=markers), condition)

    def test_the_tool_stops_at_an_obstacle_that_came_before_the_activation(self, rig):
        position, rotation = pose_of(self.start(rig))
        rig.unload_all()
        ours = self.start(rig, start=False)
        wall = marker(Marker.CUBE, position + [0.2, 0, 0], [0.1, 2, 2], ns="wall")
        ours.publish("obstacles", MarkerArray(markers=[wall]))
        assert rig.switch([ours.name])
        rig.until(lambda: ours.states and nearest(ours) == "wall/0")
        target = stamped_pose("", position + [0.15, 0, 0], rotation)
        ours.insist("target_pose", target, lambda: pair(ours["collision.blocking"]))
        ours.wait(1.0)
        assert pose_of(ours)[0][0] - position[0] == pytest.approx(0.15 - BALL - 0.01, abs=0.004)
        wall.action = Marker.DELETE
        self.show(ours, [wall], lambda: pose_of(ours)[0][0] > position[0] + 0.149)

    def test_every_kind_is_placed_from_its_frame(self, rig, tmp_path):
        ours = self.start(rig, **{"ros.record": str(tmp_path)})
        origin, turn = np.array([4.0, 1, 0]), Rotation.from_rotvec([0.3, -0.5, 1.0])
        frame, at, tilt = f"camera_{ours.name}", [0.1, 0.2, 0.3], Rotation.from_rotvec([1, 0, 0])
        rig.publish("/tf_static", transform(frame, origin, turn), LATCHED)
        cloud = np.random.default_rng(0).uniform(-0.3, 0.3, (1000, 3))
        kinds = ["SPHERE", "CUBE", "CYLINDER", "SPHERE_LIST", "CUBE_LIST", "POINTS"]
        markers = [
            marker(getattr(Marker, kind), at, [0.1, 0.2, 0.4], frame, tilt, cloud, ns=kind)
            for kind in kinds
        ]
        near = seen_from((origin, turn), pose_of(ours)[0] + [0, 0, 0.09], UPRIGHT)[0]
        self.show(
            ours, [marker(Marker.SPHERE, near, 0.02, frame, ns="SPHERE")], lambda: nearest(ours)
        )
        ours.publish("obstacles", MarkerArray(markers=markers))
        ours.wait(0.5)
        ours.publish("obstacles", MarkerArray(markers=[Marker(action=Marker.DELETEALL, ns="CUBE")]))
        ours.wait(0.3)
        ours.publish("obstacles", MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
        ours.wait(0.3)
        rig.unload_all()

        changes = obstacles_of(Log(next(tmp_path.iterdir())))
        shapes = {name[:-2]: shape for _, name, shape in changes if shape}
        removed = [name[:-2] for _, name, shape in changes if not shape]
        assert removed[0] == "CUBE" and sorted(removed) == sorted(kinds)
        centre, axes = origin + turn.apply(at), turn * tilt
        assert [*shapes["SPHERE"].center, shapes["SPHERE"].radius] == pytest.approx([*centre, 0.2])
        box, capsule = shapes["CUBE"], shapes["CYLINDER"]
        assert [*box.center, *box.size] == pytest.approx([*centre, 0.1, 0.2, 0.4])
        assert (Rotation.from_quat(box.quaternion) * axes.inv()).magnitude() < 1e-6
        assert capsule.end == pytest.approx(centre + axes.apply([0, 0, 0.2]))
        assert capsule.radius == 0.1
        for kind, radius in (("SPHERE_LIST", 0.2), ("CUBE_LIST", 0.21**0.5 / 2), ("POINTS", 0.2)):
            assert isinstance(shapes[kind], opspace.Points)
            assert shapes[kind].radius == pytest.approx(radius)
            placed = np.sort(centre + axes.apply(cloud), axis=0)
            assert np.sort(shapes[kind].points, axis=0) == pytest.approx(placed)

    def test_a_lifetime_ends_and_a_locked_obstacle_follows_its_frame(self, rig):
        ours = self.start(rig)
        position, frame = pose_of(ours)[0], f"cart_{ours.name}"
        brief = marker(Marker.SPHERE, position + [0, 0, 0.09], 0.02, ns="brief" * 20)
        brief.lifetime = Duration(seconds=1.0).to_msg()
        self.show(ours, [brief], lambda: nearest(ours))
        assert nearest(ours).startswith("briefbrief")
        rig.until(lambda: not nearest(ours))

        locked = MarkerArray(markers=[marker(Marker.SPHERE, [0, 0, 0], 0.02, frame, ns="cart")])
        locked.markers[0].frame_locked = True
        for gap in (0.03, 0.02):

            def send(gap=gap):
                move_frame(rig, frame, position + [0, 0, BALL + 0.01 + gap])
                if not nearest(ours):
                    ours.publish("obstacles", locked)

            rig.until(lambda gap=gap: abs(ours["collision.clearance"][0] - gap) < 1e-3, send)
        rig.until(lambda: "'cart/0' stays where it was last seen" in ours.state.refusal)
        assert nearest(ours) == "cart/0"

    def test_what_does_not_fit_is_refused_with_the_reason(self, rig):
        ours = self.start(rig)
        far, many = [5, 5, 5], np.zeros((2100, 3))
        for markers, words in [
            ([marker(Marker.ARROW, far, 0.1)], "none of SPHERE"),
            ([marker(Marker.SPHERE, far, 0.1, "wrold")], "did you mean 'world'"),
            ([marker(Marker.SPHERE, [np.nan, 0, 0], 0.1)], "position must be finite"),
            ([marker(Marker.CUBE, far, -0.1)], "negative"),
            ([marker(Marker.POINTS, far, 0.1, points=np.zeros((4097, 3)))], "4097 points"),
            ([marker(Marker.POINTS, far, 0.1, points=many, id=n) for n in (0, 1)], "4200 points"),
            ([marker(Marker.SPHERE, far, 0.1, id=n) for n in range(129)], "129 obstacles"),
        ]:
            ours.publish("obstacles", MarkerArray(markers=markers))
            rig.until(lambda words=words: words in ours.state.refusal)
        rig.unload_all()
        ours = Remote(rig, next(NAMES), config(drive="position"))
        self.show(ours, [], lambda: "need the section `collision`" in ours.state.refusal)


class TestAttachedTargets:
    hardware = ("position",)

    def attach(self, rig, topic="attached_pose"):
        """To a frame at the origin, one centimetre above where the tool is."""
        ours = Remote(rig, next(NAMES), config(drive="position"))
        position, rotation = pose_of(ours)
        frame, target = f"part_{ours.name}", position + [0, 0, 0.01]
        message = stamped_pose(frame, *seen_from((np.zeros(3), UPRIGHT), target, rotation))

        def send():
            move_frame(rig, frame, [0, 0, 0])
            ours.publish(topic, message)

        rig.until(lambda: np.allclose(pose_of(ours)[0], target, atol=2e-4), send)
        return ours, frame, target

    def test_it_follows_a_moving_frame_takes_a_jump_smoothly_and_stops_when_stale(self, rig):
        ours, frame, target = self.attach(rig)
        clock, first = rig.node.get_clock(), len(ours.states)
        start = clock.now().nanoseconds * 1e-9

        def offset(time):
            return np.array([0.02 * (time - start), 0.05 * (time > start + 2), 0])

        def send():
            move_frame(rig, frame, offset(clock.now().nanoseconds * 1e-9))

        rig.until(lambda: clock.now().nanoseconds * 1e-9 > start + 4, send)
        times = ours.stamps(first)
        errors = ours.history("tool.pose", first)[:, :3] - target - [offset(t) for t in times]
        assert np.median(np.linalg.norm(errors, axis=1)) < 1e-3
        assert np.linalg.norm(ours.history("tool.twist", first)[:, :3], axis=1).max() < 0.27
        assert ours.history("tool.pose", first)[:, 1].max() - target[1] == pytest.approx(
            0.05, abs=2e-3
        )

        rig.until(lambda: "no longer follows" in ours.state.refusal)
        assert frame in ours.state.refusal and "stale" in ours.state.refusal
        ours.wait(0.5)
        stopped = pose_of(ours)[0]
        ours.wait(0.4, lambda: move_frame(rig, frame, [0, 0, 0]))
        assert pose_of(ours)[0] == pytest.approx(stopped, abs=1e-4)

    @pytest.mark.parametrize("ending", ["converted once", "another pose", "a fault"])
    def test_it_does_not_follow_after(self, rig, ending):
        ours, frame, target = self.attach(
            rig, "target_pose" if "once" in ending else "attached_pose"
        )

        def stand():
            move_frame(rig, frame, [0, 0, 0])

        ours.wait(0.3, stand)
        if ending == "another pose":
            pose = Request(name="tool.pose", values=ours["tool.pose"], id=1)
            rig.until(
                lambda: ours.state.last_request, lambda: (stand(), ours.publish("request", pose))
            )
        elif ending == "a fault":
            ours.publish("request", Request(name="lease", values=[0.01]))
            rig.until(lambda: "a fault" in ours.state.refusal, stand)
            assert ours.trigger("clear_fault").success
        ours.wait(0.5, lambda: move_frame(rig, frame, [0.05, 0, 0]))
        assert pose_of(ours)[0] == pytest.approx(target, abs=5e-4)

    def test_a_frame_that_the_arm_moves_is_refused(self, rig):
        ours = Remote(rig, next(NAMES), config(drive="position"))
        carrot = stamped_pose("panda_hand", [0.01, 0, 0], UPRIGHT)
        ours.insist("attached_pose", carrot, lambda: "run away" in ours.state.refusal)

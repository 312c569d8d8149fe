"""A run as it happens, in a browser. The server listens on this machine only."""

import html
import time as clock
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from types import TracebackType
from typing import Self

import numpy as np
import viser
from numpy.typing import ArrayLike

from opspace.drawing.collisions import LINK_SHAPE, obstacle_shape
from opspace.drawing.scene import Scene
from opspace.drawing.triangles import triangles
from opspace.log import Shape
from opspace.obstacles import Obstacle

_TRAIL_POINTS = 4000
_TRAIL_STEP = 0.003  # m


class LiveView:
    """Draws robots and shapes at `url`. `port` is where the search for a free port starts."""

    def __init__(
        self, urdf: str | Sequence[str], shapes: Iterable[Shape] = (), port: int = 8080
    ) -> None:
        self._scene = Scene([urdf] if isinstance(urdf, str) else urdf, shapes)
        self._server = viser.ViserServer("127.0.0.1", port, label="opspace", verbose=False)
        self.url = f"http://127.0.0.1:{self._server.get_port()}"
        self._server.gui.configure_theme(show_logo=False, show_share_button=False)
        self._status = self._server.gui.add_html("")
        self._origin: float | None = None
        self._trail: deque[np.ndarray] = deque(maxlen=_TRAIL_POINTS)

        scene = self._server.scene
        scene.add_grid("/floor", 20.0, 20.0, cell_size=0.25, section_size=1.0, shadow_opacity=0.2)
        self._cloud = scene.add_point_cloud(
            "/trail", np.zeros((0, 3)), (235, 104, 52), point_size=0.015, point_shape="circle"
        )
        self._frames: dict[str, viser.FrameHandle] = {}
        self._obstacles: dict[str, tuple[Obstacle, viser.MeshHandle | None]] = {}
        guards = []
        for number, (body, shape) in enumerate(self._scene.parts):
            if body not in self._frames:
                self._frames[body] = scene.add_frame(f"/body{len(self._frames)}", show_axes=False)
            mesh = self._add(f"{self._frames[body].name}/shape{number}", shape)
            guards += [mesh] * (shape.name == LINK_SHAPE)
        if guards:
            box = self._server.gui.add_checkbox("Collision shapes", True)

            @box.on_update
            def _(_: viser.GuiEvent) -> None:
                for mesh in guards:
                    mesh.visible = box.value

        self._aim_camera()

    def _add(self, name: str, shape: Shape) -> viser.MeshHandle:
        red, green, blue, opacity = np.clip(np.asarray(shape.color, dtype=float), 0, 1)
        return self._server.scene.add_mesh_simple(
            name,
            *triangles(shape),
            color=(int(255 * red), int(255 * green), int(255 * blue)),
            opacity=float(opacity) if opacity < 1 else None,
            flat_shading=shape.kind in ("box", "cylinder"),
            side="double",
            cast_shadow=shape.name != LINK_SHAPE,
        )

    def _aim_camera(self) -> None:
        """At the robot as it stands with its joints at zero, and at the fixed scene."""
        points = [pose[:, :3] for pose in self._scene.poses({}, 1).values()]
        points += [triangles(shape)[0] for body, shape in self._scene.parts if not body]
        everything = np.vstack([np.zeros((1, 3)), *points])
        centre = (everything.min(axis=0) + everything.max(axis=0)) / 2
        size = max(float(np.linalg.norm(np.ptp(everything, axis=0))), 0.5)
        camera = self._server.initial_camera
        camera.fov, camera.look_at = 0.6, centre
        camera.position = centre + size * np.array([-0.8, -1.0, 0.75])

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def close(self) -> None:
        self._server.flush()
        self._server.stop()

    def wait_for_browser(self, timeout: float) -> bool:
        """Whether a browser opened the page within `timeout` seconds."""
        end = clock.monotonic() + timeout
        while not self._server.get_clients() and clock.monotonic() < end:
            clock.sleep(0.1)
        return bool(self._server.get_clients())

    def update(
        self,
        time: float,
        joints: Mapping[str, float],
        bodies: Mapping[str, ArrayLike] | None = None,
        status: str = "",
        trail: ArrayLike | None = None,
        obstacles: Mapping[str, Obstacle] | None = None,
    ) -> None:
        """Show the state at `time`, first sleeping if that lies ahead of real time.

        `obstacles` are all that there are, as `Controller.obstacles` gives them.
        """
        ahead = 0.0 if self._origin is None else self._origin + time - clock.monotonic()
        if self._origin is None or abs(ahead) > 0.5:  # A new run, or a machine that fell behind
            self._origin, ahead = clock.monotonic() - time, 0.0
        clock.sleep(max(ahead, 0.0))

        values = {
            name: np.nan_to_num(np.array([value], dtype=float)) for name, value in joints.items()
        }
        poses = {body: pose[0] for body, pose in self._scene.poses(values, 1).items()}
        poses |= {body: np.asarray(pose, dtype=float) for body, pose in (bodies or {}).items()}
        with self._server.atomic():
            for body, frame in self._frames.items():
                if body in poses:
                    frame.position, frame.wxyz = poses[body][:3], np.roll(poses[body][3:], 1)
            text = html.escape(f"{time:.1f} s  {status}")
            self._status.content = (
                f'<pre style="margin:0.5em 1em;white-space:pre-wrap">{text}</pre>'
            )
            if trail is not None:
                self._extend_trail(np.asarray(trail, dtype=float))
            if obstacles is not None:
                self._show_obstacles(obstacles)

    def _show_obstacles(self, obstacles: Mapping[str, Obstacle]) -> None:
        for name, (obstacle, mesh) in list(self._obstacles.items()):
            if obstacles.get(name) != obstacle:
                del self._obstacles[name]
                if mesh is not None:
                    mesh.remove()
        for name in obstacles.keys() - self._obstacles.keys():
            shape = obstacle_shape(obstacles[name])
            mesh = None if shape is None else self._add(f"/obstacle{name.encode().hex()}", shape)
            self._obstacles[name] = obstacles[name], mesh

    def _extend_trail(self, point: np.ndarray) -> None:
        if not self._trail or np.linalg.norm(point - self._trail[-1]) > _TRAIL_STEP:
            self._trail.append(point.copy())
            self._cloud.points = np.array(self._trail, dtype=np.float32)

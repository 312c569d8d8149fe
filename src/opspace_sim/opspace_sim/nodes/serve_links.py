"""The simulated robot behind the links, as a node that can keep ROS's time."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import rclpy
import typer
from opspace_ros.program import handle_waiting, interrupted, run_program, serve_trigger
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock

from opspace_sim.cli import serve as cli
from opspace_sim.links import Scene
from opspace_sim.links.twin_scene import TwinScene
from opspace_sim.nodes.markers import SceneMarkers

_SPIN_PERIOD = 0.1  # s of simulated time
LockStep = Annotated[
    bool, typer.Option("--lock-step", help="Publish /clock and wait for each tick's command.")
]


def serve_links(
    name: cli.Name,
    seed: cli.Seed = 0,
    changes: cli.Changes = None,
    run: cli.RunName = None,
    metrics: cli.Metrics = None,
    urdf: cli.Urdf = None,
    xacro: cli.Xacro = None,
    prefix: cli.Prefix = "",
    lock_step: LockStep = False,
) -> None:
    """Be the robot behind the drive link and the base link, until interrupted."""
    serve_as_node(cli.open_scene(name, seed, changes, run, metrics), urdf, xacro, prefix, lock_step)


def serve_as_node(
    scene: Scene | TwinScene,
    urdf: Path | None,
    xacro: list[str] | None,
    prefix: str,
    lock_step: bool,
    now_and_then: Callable[[], None] = lambda: None,
) -> None:
    node = rclpy.create_node("simulator")
    markers = SceneMarkers(node, scene.plant)
    ticks_per_spin = max(1, round(_SPIN_PERIOD / scene.plant.period))
    serve_trigger(node, "~/write_metrics", scene.write_metrics)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    ticks, message = itertools.count(), Clock()
    publisher = node.create_publisher(Clock, "/clock", 1) if lock_step else None

    def publish_clock(nanoseconds: int) -> None:
        assert publisher is not None
        message.clock.sec, message.clock.nanosec = divmod(nanoseconds, 10**9)
        publisher.publish(message)

    def keep_going() -> bool:
        if next(ticks) % ticks_per_spin == 0:
            handle_waiting(executor)
            markers.update()
            now_and_then()
        return not interrupted()

    cli.serve_scene(scene, urdf, xacro, prefix, keep_going, publish_clock if lock_step else None)


def main() -> None:
    run_program(serve_links)

"""The simulated robot behind the links, as a node that can keep ROS's time."""

import itertools
from typing import Annotated

import rclpy
import typer
from opspace_ros.program import handle_waiting, interrupted, run_program, serve_trigger
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock

from opspace_sim.cli import serve as cli

_TICKS_PER_SPIN = 100


def serve_links(
    name: cli.Name,
    seed: cli.Seed = 0,
    changes: cli.Changes = None,
    run: cli.RunName = None,
    metrics: cli.Metrics = None,
    urdf: cli.Urdf = None,
    xacro: cli.Xacro = None,
    prefix: cli.Prefix = "",
    lock_step: Annotated[
        bool, typer.Option("--lock-step", help="Publish /clock and wait for each tick's command.")
    ] = False,
) -> None:
    """Be the robot behind the drive link and the base link, until interrupted."""
    scene = cli.open_scene(name, seed, changes, run, metrics)
    node = rclpy.create_node("simulator")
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
        if next(ticks) % _TICKS_PER_SPIN == 0:
            handle_waiting(executor)
        return not interrupted()

    cli.serve_scene(scene, urdf, xacro, prefix, keep_going, publish_clock if lock_step else None)


def main() -> None:
    run_program(serve_links)

"""A twin of any robot behind its drive links, as a node that can keep ROS's time."""

from pathlib import Path
from typing import Annotated

import typer
from opspace_ros.program import run_program

from opspace_sim.cli import serve as cli
from opspace_sim.links.twin_scene import TwinScene
from opspace_sim.nodes.serve_links import LockStep, serve_as_node


def serve_twin(
    urdf: Annotated[Path, typer.Argument(help="A description whose hardware is drive links.")],
    config: Annotated[Path, typer.Argument(help="The controller's YAML.")],
    scene: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Python file with START, SURFACE or PARTS.")
    ] = None,
    seed: cli.Seed = 0,
    metrics: cli.Metrics = None,
    prefix: Annotated[str, typer.Option(help="What the scene's frames lack.")] = "",
    lock_step: LockStep = False,
) -> None:
    """Be a twin of the robot behind its drive links, until interrupted."""
    twin = TwinScene(urdf, config, scene, seed, prefix, metrics)
    serve_as_node(twin, None, None, "", lock_step, twin.forget)


def main() -> None:
    run_program(serve_twin)

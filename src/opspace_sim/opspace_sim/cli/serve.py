"""`opspace serve`."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from opspace.cli import console

if TYPE_CHECKING:
    from opspace_sim.links import Scene
    from opspace_sim.links.twin_scene import TwinScene

Name = Annotated[str, typer.Argument(help="The experiment whose robot and scene to simulate.")]
Seed = Annotated[int, typer.Option(min=0, help="Draws the plant's imperfections.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="As for `opspace run`.")
]
RunName = Annotated[
    str | None, typer.Option(help="One of the experiment's runs.", show_default="the first")
]
Metrics = Annotated[
    Path | None, typer.Option(metavar="FILE", help="On exit, write the true state's metrics here.")
]
Urdf = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="The description whose <ros2_control> blocks give addresses and calibration.",
        show_default="the experiment's",
    ),
]
Xacro = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="An argument for the xacro of --urdf.")
]
Prefix = Annotated[str, typer.Option(help="What --urdf puts before joint and sensor names.")]


def register(app: typer.Typer) -> None:
    app.command("serve")(serve)


def serve(
    name: Name,
    seed: Seed = 0,
    changes: Changes = None,
    run: RunName = None,
    metrics: Metrics = None,
    urdf: Urdf = None,
    xacro: Xacro = None,
    prefix: Prefix = "",
) -> None:
    """Be the robot behind the drive link and the base link, in real time, until interrupted."""
    with stop_on_signal() as stop:
        scene = open_scene(name, seed, changes, run, metrics)
        serve_scene(scene, urdf, xacro, prefix, lambda: not stop.is_set())


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C or a request to terminate sets, in place of ending the process."""
    stop = threading.Event()
    numbers = signal.SIGINT, signal.SIGTERM
    before = [signal.signal(number, lambda *_: stop.set()) for number in numbers]
    try:
        yield stop
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def open_scene(
    name: str, seed: int, changes: list[str] | None, run: str | None, metrics: Path | None
) -> "Scene":
    from opspace_sim.campaign import parse_changes
    from opspace_sim.links import Scene

    return Scene(name, seed, parse_changes(changes or []), run, metrics)


def serve_scene(
    scene: "Scene | TwinScene",
    urdf: Path | None,
    xacro: list[str] | None,
    prefix: str,
    keep_going: Callable[[], bool],
    publish_clock: Callable[[int], None] | None = None,
) -> None:
    from opspace.urdf import read_urdf

    from opspace_sim.errors import SimulationError
    from opspace_sim.links import LinkServer

    pairs = [text.partition("=") for text in xacro or []]
    if not all(key and equals and urdf for key, equals, _ in pairs):
        raise SimulationError("--xacro takes KEY=VALUE, and needs --urdf")
    mappings = {key: value for key, _, value in pairs}
    text = read_urdf(urdf, mappings) if urdf else scene.run.robot.urdf
    logging.basicConfig(format="%(message)s")
    logging.getLogger("opspace_hardware").setLevel(logging.INFO)
    with LinkServer(scene.plant, text, prefix, publish_clock) as server:
        console.print(f"Serving on {' and '.join(server.addresses)}, with the brakes on")
        server.run(keep_going)
    scene.finish()

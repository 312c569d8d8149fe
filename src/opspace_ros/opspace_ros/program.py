"""What the package's executables have in common."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
import typer
from opspace.cli import BAD_INPUT
from opspace.errors import OpspaceError
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from std_srvs.srv import Trigger

_SIGNALS = signal.SIGINT, signal.SIGTERM
_interrupt = threading.Event()


def interrupted() -> bool:
    """Whether SIGINT or SIGTERM has come. The program ends when it sees fit."""
    return _interrupt.is_set()


@contextmanager
def ros_started() -> Iterator[None]:
    """From ROS's start to its shutdown. A signal only makes `interrupted` true."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: _interrupt.set())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()


def run_program(command: Callable[..., None]) -> None:
    """Run a command between ROS's start and shutdown."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(command)
    try:
        with ros_started():
            app(args=remove_ros_args()[1:])
    except (OpspaceError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        # Python puts the default handlers back as it exits, and a launch may repeat its signal.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def handle_waiting(executor: SingleThreadedExecutor, most: int = 100) -> None:
    """Run the callbacks that are ready, without waiting for more."""
    busy = False
    for _ in range(most):
        try:
            handler = executor.wait_for_ready_callbacks(timeout_sec=0)[0]
        except TimeoutException:  # The end of a pass, which takes one message of each topic.
            if not busy:
                return
            busy = False
            continue
        busy = True
        handler()
        handler.result()


def serve_trigger(node: Node, name: str, action: Callable[[], str | None]) -> None:
    """A Trigger service, which answers with the action's text or with why it was refused."""

    def answer(_: Any, response: Any) -> Any:
        try:
            response.message, response.success = action() or "", True
        except (OpspaceError, OSError) as error:
            response.message = str(error)
        return response

    node.create_service(Trigger, name, answer)

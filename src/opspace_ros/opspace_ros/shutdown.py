"""Ends a launch's processes in stages, so that the robot can retract while its controller runs."""

import signal
from collections.abc import Mapping, Sequence
from typing import Any

from launch.action import Action
from launch.actions import EmitEvent, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessStart, OnShutdown
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.launch_context import LaunchContext
from launch_ros.actions import Node

import opspace

APPLICATIONS, RETRACTION, CONTROL, SIMULATOR = range(4)
_STAGE_TIME = 60  # s after which a stage is killed. A simulator may be far slower than real time.


class Stages:
    """A stage gets SIGTERM once those before it have exited.

    A terminal sends Ctrl-C to every process at once, so all but the first stage start with SIGINT
    blocked. They stay in the launch's process group, and a hang-up or a kill still reaches them.
    """

    def __init__(self) -> None:
        self._stages: dict[Action, int] = {}
        self._vital: dict[Action, str] = {}
        self._running: set[Action] = set()
        self._signalled: set[Action] = set()
        self._stopping = False

    def node(self, stage: int, *, vital: str = "", **options: Any) -> Action:
        """A `Node`. If it is `vital`, its early end fails the launch under that name."""
        start = stage * _STAGE_TIME
        node: Action = Node(
            prefix="env --block-signal=INT" if stage != APPLICATIONS else None,
            exec_name=options["executable"],  # Or its lines are labelled with the prefix.
            sigterm_timeout=str(start + _STAGE_TIME - 5),
            sigkill_timeout="5",
            output="screen",
            **options,
        )
        self._stages[node] = stage
        if vital:
            self._vital[node] = vital
        return node

    def handlers(self) -> Sequence[Action]:
        """They must come before the nodes in the launch."""
        handlers = (
            OnProcessStart(on_start=self._on_start),
            OnProcessExit(on_exit=self._on_exit),
            OnShutdown(on_shutdown=self._on_shutdown),
        )
        return [RegisterEventHandler(handler) for handler in handlers]

    def _on_start(self, event: Any, _: LaunchContext) -> list[Action]:
        if event.action in self._stages:
            self._running.add(event.action)
        return self._signals()

    def _on_exit(self, event: Any, context: LaunchContext) -> list[Action]:
        self._running.discard(event.action)
        if event.action in self._vital and not (self._stopping or context.is_shutdown):
            # Only an exception makes `ros2 launch` exit with a failure.
            name = self._vital[event.action]
            raise opspace.OpspaceError(f"{name} ended with the exit code {event.returncode}")
        return self._signals()

    def _on_shutdown(self, *_: object) -> list[Action]:
        self._stopping = True
        return self._signals()

    def _signals(self) -> list[Action]:
        stages: Mapping[Action, int] = {node: self._stages[node] for node in self._running}
        first = min(stages.values(), default=APPLICATIONS)
        if not self._stopping or first == APPLICATIONS:
            return []
        due = {node for node, stage in stages.items() if stage == first} - self._signalled
        self._signalled |= due
        return [
            EmitEvent(
                event=SignalProcess(
                    signal_number=signal.SIGTERM, process_matcher=matches_action(node)
                )
            )
            for node in due
        ]

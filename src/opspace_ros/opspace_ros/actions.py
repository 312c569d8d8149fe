"""Action servers whose goals are sequences, run against a controller's topics."""

import contextlib
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from opspace.errors import OpspaceError
from opspace.sequence import Abort, Outcome, Sequencer, Status, Steps, relayed
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_msgs.msg import String

from opspace_msgs.msg import Request, State
from opspace_ros import run_header
from opspace_ros.frames import listen_to_tf
from opspace_ros.lease import Lease
from opspace_ros.program import handle_waiting, interrupted, run_program
from opspace_ros.remote import RemoteController

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_FEEDBACK_PERIOD = 0.1
_MAX_UNANSWERED_STATES = 200


@dataclass(frozen=True)
class Job:
    """One goal's sequence. The two functions give fields of the feedback and of the result.

    The server fills in the result's `success`, `cause` and `message`.
    """

    steps: Steps
    feedback: Callable[[Status], Mapping[str, Any]] = lambda status: {}
    result: Callable[[Outcome], Mapping[str, Any]] = lambda outcome: {}


@dataclass(frozen=True)
class Action:
    """`begin(controller, goal, settings)` turns a goal into a job, or raises an OpspaceError.

    Each of `settings` is the parameter `<name>.<key>`, unless the goal has a field of that name
    that is not zero or empty. Each of `shared` is the parameter `<key>`, which actions may share.
    """

    name: str
    type: Any
    begin: Callable[[RemoteController, Any, Mapping[str, Any]], Job]
    settings: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(default_factory=dict)


class SequenceServer(Node):
    """Runs one goal at a time, over all its actions. Its clock is the controller's state."""

    def __init__(self, name: str, actions: Sequence[Action]) -> None:
        super().__init__(name)
        self.busy = False
        self._controller = self.declare_parameter("controller", "opspace_controller").value
        self.declare_parameter("state_timeout", 5.0, _any_type())
        self.declare_parameter("lease", 2.0, _any_type())
        self._lease: Lease | None = None
        self._description: str | None = None
        self._state: Any = None
        self._wake: Future | None = None
        self._listener = listen_to_tf(self)
        self._requests = self.create_publisher(Request, f"{self._controller}/request", 100)
        topic = f"{self._controller}/run"
        self.create_subscription(String, topic, self._on_description, run_header.LATCHED)
        self.create_timer(0.1, self._resume)
        for key, default in {k: v for each in actions for k, v in each.shared.items()}.items():
            self.declare_parameter(key, default, _any_type())
        for action in actions:
            for key, default in action.settings.items():
                self.declare_parameter(f"{action.name}.{key}", default, _any_type())
            ActionServer(
                self,
                action.type,
                action.name,
                partial(self._execute, action),
                goal_callback=self._on_goal,
                cancel_callback=lambda _: CancelResponse.ACCEPT,
            )

    def _on_description(self, message: Any) -> None:
        self._description = message.data

    def _on_state(self, message: Any) -> None:
        self._state = message
        self._resume()

    def _resume(self) -> None:
        # In the thread that steps the sequence, so that one which hangs loses the lease too.
        if self._lease is not None:
            self._lease.renew()
        if self._wake is not None and not self._wake.done():
            self._wake.set_result(None)

    def _on_goal(self, _: Any) -> Any:
        if not (self.busy or interrupted()):
            return GoalResponse.ACCEPT
        self.get_logger().warning("Rejected a goal: another is running; cancel that first")
        return GoalResponse.REJECT

    async def _execute(self, action: Action, handle: Any) -> Any:
        fields: Mapping[str, Any] = {}
        if self.busy:  # Two goals were accepted before either began.
            outcome = Outcome("busy", "another goal is running")
        else:
            self.busy, self._state = True, None
            # Only during a goal: an idle server should not wake 100 times a second.
            topic = f"{self._controller}/state"
            states = self.create_subscription(State, topic, self._on_state, _NEWEST)
            try:
                outcome, fields = await self._run(action, handle)
            except Exception as error:
                outcome = self._failure(error)
            finally:
                if self._lease is not None:
                    self._lease.end()
                    self._lease = None
                self.destroy_subscription(states)
                self.busy = False
        if outcome.success:
            handle.succeed()
        elif outcome.cause == "cancelled" and handle.is_cancel_requested:
            handle.canceled()
        else:
            self.get_logger().warning(f"{action.name}: {outcome.cause}: {outcome.message}")
            handle.abort()
        verdict = {"success": outcome.success, "cause": outcome.cause, "message": outcome.message}
        return action.type.Result(**fields, **verdict)

    def _failure(self, error: Exception) -> Outcome:
        if isinstance(error, OpspaceError):
            return Outcome(error.cause if isinstance(error, Abort) else "refused", str(error))
        self.get_logger().error("".join(traceback.format_exception(error)))
        return Outcome("error", repr(error))

    async def _next_state(self, handle: Any = None) -> Any:
        """With `handle`, nothing has been sent yet, so cancelling ends the wait."""
        timeout, start = float(self.get_parameter("state_timeout").value), time.monotonic()
        while not (self._state and self._description and self._requests.get_subscription_count()):
            if handle is not None and (handle.is_cancel_requested or interrupted()):
                raise Abort("cancelled", "cancelled on request")
            if time.monotonic() - start > timeout + 0.2:
                raise Abort(
                    "no_controller",
                    f"no state from '{self._controller}' for {timeout:g} s. Is it active?",
                )
            self._wake = Future()
            await self._wake
        state, self._state = self._state, None
        return state

    async def _run(self, action: Action, handle: Any) -> tuple[Outcome, Mapping[str, Any]]:
        state = await self._next_state(handle)
        twin = run_header.twin(self._description or "")
        link = RemoteController(twin, self._requests.publish, self._listener, state)
        if link.fault:
            raise Abort(link.fault, f"the controller has the fault {link.fault}: clear it first")
        lease = self._lease = Lease(link, self.get_parameter("lease").value)
        settings = {
            key: getattr(handle.request, key, None)
            or self.get_parameter(f"{action.name}.{key}").value
            for key in action.settings
        }
        settings |= {key: self.get_parameter(key).value for key in action.shared}
        job = action.begin(link, handle.request, settings)
        self._state = None  # Planning may have taken a while, and sequences read the time first.
        try:
            outcome = await self._follow(job, link, lease, action, handle)
        except Exception as error:
            outcome = self._failure(error)
            if outcome.cause != "interrupted":
                # The controller may still hear us. One step lets the sequence release the surface.
                with contextlib.suppress(OpspaceError, StopIteration):
                    job.steps.throw(Abort(outcome.cause, outcome.message))
        if outcome.cause == "fault" and link.fault:
            outcome = Outcome(link.fault, outcome.message, outcome.value)
        return outcome, job.result(outcome)

    async def _follow(
        self, job: Job, link: RemoteController, lease: Lease, action: Action, handle: Any
    ) -> Outcome:
        sequencer = Sequencer(link, _with_refusals(job.steps, link))
        reported, stage, unanswered = -_FEEDBACK_PERIOD, "", 0
        while True:
            await self._refresh(link)
            unanswered = 0 if link.up_to_date else unanswered + 1
            if unanswered > _MAX_UNANSWERED_STATES:
                raise Abort("no_controller", f"'{self._controller}' does not answer requests")
            if unanswered:
                continue
            if sequencer.outcome is not None:  # Its last requests have been dealt with too.
                refusal = sequencer.outcome.success and link.take_refusal()
                return Outcome("refused", refusal) if refusal else sequencer.outcome
            if handle.is_cancel_requested or interrupted():
                sequencer.cancel()
            if sequencer.step() is None:  # The first step may plan at length, or refuse the goal.
                lease.take()
            else:
                lease.end()
            if link.time - reported >= _FEEDBACK_PERIOD or sequencer.status.stage != stage:
                reported, stage = link.time, sequencer.status.stage
                handle.publish_feedback(action.type.Feedback(**job.feedback(sequencer.status)))

    async def _refresh(self, link: RemoteController) -> None:
        description = self._description
        state = await self._next_state()
        link.follow(state, reconfigured=self._description != description)


def _with_refusals(steps: Steps, link: RemoteController) -> Steps:
    """Raises the controller's refusals inside the sequence, as a local controller would."""

    def refused() -> Abort | None:
        return Abort("refused", refusal) if (refusal := link.take_refusal()) else None

    return relayed(steps, interrupt=refused)


def _any_type() -> Any:
    """So that 10 may stand for 10.0."""
    return ParameterDescriptor(dynamic_typing=True)


def serve_actions(name: str, actions: Sequence[Action]) -> None:
    """The whole of a server's `main`. An interrupt cancels the goal and waits for it to end."""

    def serve() -> None:
        server, executor = SequenceServer(name, actions), SingleThreadedExecutor()
        executor.add_node(server)
        while server.busy or not interrupted():
            executor.spin_once(timeout_sec=1.0)
        handle_waiting(executor)

    run_program(serve)

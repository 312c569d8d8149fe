"""A controller's topics, for a program that runs one sequence and waits for each state."""

import time
from collections.abc import Callable
from typing import Any

import rclpy
from opspace.errors import ArgumentError
from opspace.sequence import Abort, Outcome, Sequencer, Steps
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from opspace_msgs.msg import Request, State
from opspace_ros import run_header
from opspace_ros.lease import Lease
from opspace_ros.program import handle_waiting
from opspace_ros.remote import RemoteController

LEASE = 2.0  # s
_SILENCE = 5.0  # s of wall time


class Connection:
    """It keeps the last `depth` states that have arrived, and costs nothing until `open`."""

    def __init__(self, node_name: str, controller: str, depth: int) -> None:
        self._name, self._header = controller, ""
        self._waiting: list[Any] = []
        node, self._executor = rclpy.create_node(node_name), SingleThreadedExecutor()
        self._executor.add_node(node)
        try:
            self._requests = node.create_publisher(Request, f"{controller}/request", 100)
        except InvalidTopicNameException:
            raise ArgumentError(f"'{controller}' is not the name of a ROS node") from None
        node.create_subscription(String, f"{controller}/run", self._on_header, run_header.LATCHED)
        states = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(State, f"{controller}/state", self._waiting.append, states)

    def open(self, timeout: float, cancelled: Callable[[], bool] = bool) -> RemoteController:
        """Wait for the controller's description and a state. Aborts if they do not come."""
        self._spin_until(
            lambda: self._header and self._waiting and self._requests.get_subscription_count(),
            timeout,
            cancelled,
        )
        self._described = self._header
        self.twin = run_header.twin(self._header)
        self.link = RemoteController(self.twin, self._requests.publish, None, self._waiting[-1])
        self._waiting.clear()
        return self.link

    def _on_header(self, message: Any) -> None:
        self._header = message.data

    def _spin_until(
        self, ready: Callable[[], object], timeout: float, cancelled: Callable[[], bool] = bool
    ) -> None:
        end = time.monotonic() + timeout
        handle_waiting(self._executor)
        while not ready():
            if cancelled():
                raise Abort("cancelled", "cancelled on request")
            if time.monotonic() > end:
                raise Abort(
                    "no_controller",
                    f"no state from '{self._name}' for {timeout:g} s. Is it active?",
                )
            self._executor.spin_once(timeout_sec=0.1)
            handle_waiting(self._executor)

    def refresh(self) -> list[Any]:
        """Wait for a new state, and go to the newest. Returns all that have come."""
        self._spin_until(lambda: self._waiting, _SILENCE)
        states = self._waiting.copy()
        self._waiting.clear()
        self.link.follow(states[-1], reconfigured=self._header != self._described)
        return states

    def wait(self, duration: float) -> None:
        end = self.link.time + duration
        while self.link.time < end:
            self.refresh()

    def run(self, steps: Steps, watch: Callable[[Sequencer], None] = lambda _: None) -> Outcome:
        """Step a sequence under the controller's lease, on each state that answers its requests.

        `watch` is called before each step, and may cancel.
        """
        link = self.link
        sequencer, lease, answered = Sequencer(link, steps), Lease(link, LEASE), time.monotonic()
        try:
            while sequencer.outcome is None:
                self.refresh()
                lease.renew()
                if not link.up_to_date:
                    if time.monotonic() - answered > _SILENCE:
                        raise Abort("no_controller", "the controller does not answer requests")
                    continue
                answered = time.monotonic()
                if refusal := link.take_refusal():
                    raise Abort("refused", refusal)
                watch(sequencer)
                sequencer.step()
                lease.take()
            return sequencer.outcome
        except Abort as abort:
            if abort.cause != "interrupted":  # The controller may still hear the request to stop.
                sequencer.cancel()
                sequencer.step()
            return Outcome(abort.cause, str(abort))
        finally:
            steps.close()
            lease.end()

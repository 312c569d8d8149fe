"""Runs the three-contact sequence on a controller in ROS."""

import time
from typing import Any

import rclpy
from opspace.sequence import Abort, Sequencer
from opspace_ros.program import interrupted, run_program
from opspace_ros.remote import RemoteController
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from multi_contact_app.sequence import three_contacts
from opspace import ContactTask
from opspace_msgs.msg import Request, State
from opspace_ros import run_header


def step_forces(controller: str = "opspace_controller", timeout: float = 30.0) -> None:
    """Touch the rail, the table and the board, step each force, slide, and let go."""
    node, executor = rclpy.create_node("step_forces"), SingleThreadedExecutor()
    executor.add_node(node)
    heard: dict[str, Any] = {}
    newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(State, f"{controller}/state", lambda m: heard.update(state=m), newest)
    node.create_subscription(
        String, f"{controller}/run", lambda m: heard.update(run=m.data), run_header.LATCHED
    )
    requests = node.create_publisher(Request, f"{controller}/request", 100)

    def next_state() -> Any:
        deadline = time.monotonic() + timeout
        while not (len(heard) == 2 and requests.get_subscription_count()):
            if time.monotonic() > deadline:
                raise Abort("no_controller", f"no state from '{controller}' for {timeout:g} s")
            executor.spin_once(timeout_sec=0.1)
        return heard.pop("state")

    first = next_state()
    link = RemoteController(run_header.twin(heard["run"]), requests.publish, None, first)
    sequencer = Sequencer(link, three_contacts(link))
    while sequencer.outcome is None:
        link.receive(next_state())
        if refusal := link.take_refusal():
            link.task("contacts", ContactTask).set_forces([0, 0, 0])
            raise Abort("refused", refusal)
        if interrupted():
            sequencer.cancel()
        if link.up_to_date or interrupted():
            sequencer.step()
    if not sequencer.outcome.success:
        raise Abort(sequencer.outcome.cause, sequencer.outcome.message)
    print("All steps are done, and the contacts are released.")


def main() -> None:
    run_program(step_forces)

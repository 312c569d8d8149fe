"""The simulated robot and the control law as one node, for use without ros2_control."""

import math
from typing import Annotated

import rclpy
import typer
from opspace.sequence import STEP_RATE
from opspace_ros.frames import Frames, listen_to_tf
from opspace_ros.inputs import Inputs
from opspace_ros.outputs import Outputs
from opspace_ros.program import handle_waiting, interrupted, run_program, serve_trigger
from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from opspace_msgs.msg import State
from opspace_sim import advance
from opspace_sim.cli import serve as cli
from opspace_sim.links.server import Pace


def simulate(
    name: cli.Name,
    seed: cli.Seed = 0,
    changes: cli.Changes = None,
    run: cli.RunName = None,
    metrics: cli.Metrics = None,
    speed: Annotated[
        float, typer.Option(min=0.01, max=100, help="At most this many times real time.")
    ] = 1.0,
) -> None:
    """Simulate a robot and its controller, with the plugin's topics, and publish /clock."""
    scene = cli.open_scene(name, seed, changes, run, metrics)
    controller, plant = scene.controller, scene.plant
    node, executor = rclpy.create_node("opspace_controller"), SingleThreadedExecutor()
    executor.add_node(node)
    controller.reset(plant.q, plant.v)
    frames = Frames(controller.robot, listen_to_tf(node))
    inputs, outputs = Inputs(node, controller, frames), Outputs(node, controller)
    serve_trigger(node, "simulator/write_metrics", scene.write_metrics)
    clock = node.create_publisher(Clock, "/clock", 1)
    controller.start_recording()
    ticks, pace = max(1, round(controller.rate / STEP_RATE)), Pace()
    while not interrupted():
        advance(plant, controller, ticks)
        state = State(last_request=inputs.last_request, tick_time=math.nan)
        state.refused_request, state.refusal = inputs.refused_request, inputs.refusal
        state.header.stamp = Time(nanoseconds=round(1e9 * plant.time)).to_msg()
        clock.publish(Clock(clock=state.header.stamp))
        outputs.publish(controller.drain()[0][-1], state)
        frames.update(plant.q, state.header.stamp)
        pace.wait(ticks * plant.period / speed)
        handle_waiting(executor)
    scene.finish()


def main() -> None:
    run_program(simulate)

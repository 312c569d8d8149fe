"""The `ur-effort` twin as a controller's node, with a flight recorder: twin_node SEED FOLDER.

While requests stream in it waits for each, so that a busy machine only slows it down.
"""

import math
import time
from pathlib import Path

import rclpy
from opspace.log import LogWriter
from opspace_ros.frames import Frames
from opspace_ros.inputs import Inputs
from opspace_ros.outputs import Outputs
from opspace_ros.program import handle_waiting, interrupted, run_program
from opspace_sim.envelope import twin_subject
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.twin_plant import TwinPlant
from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time

import opspace
from opspace_msgs.msg import State
from opspace_sim import advance


class Tapped(opspace.Controller):
    def drain(self):
        drained = super().drain()
        self.rows = drained[0]
        return drained


def twin(seed):
    subject = twin_subject("ur-effort")
    sensors = [TwinForceSensor(subject.frame)]
    return subject, TwinPlant(subject.robot, subject.start, subject.twin, sensors, seed=seed)


def serve(seed: int, folder: Path):
    subject, plant = twin(seed)
    controller = Tapped(subject.robot, subject.config)
    node, executor = rclpy.create_node("opspace_controller"), SingleThreadedExecutor()
    executor.add_node(node)
    inputs, outputs = (
        Inputs(node, controller, Frames(subject.robot, None)),
        Outputs(node, controller),
    )
    with LogWriter(folder / "twin.mcap") as log:
        log.start_run(controller)
        controller.reset(plant.q, plant.v)
        answered = 0
        while not interrupted():
            advance(plant, controller, 5)
            log.flush()
            state = State(last_request=inputs.last_request, tick_time=math.nan)
            state.refused_request, state.refusal = inputs.refused_request, inputs.refusal
            state.header.stamp = Time(nanoseconds=round(1e9 * plant.time)).to_msg()
            outputs.publish(controller.rows[-1], state)
            idle = 0.01 if answered or node.count_publishers("~/request") else 0.1
            end = time.monotonic() + (idle if answered == inputs.last_request else 1.0)
            answered = inputs.last_request
            while answered == inputs.last_request and (left := end - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=left)
                handle_waiting(executor)


if __name__ == "__main__":
    run_program(serve)

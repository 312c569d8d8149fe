"""The `ur-position` twin and a true part, as a controller's node: part_node 0 FOLDER.

It waits for each request while they stream in. When it ends it writes what the pad truly did.
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from opspace.finishing import Settings, plan_job, plan_passes
from opspace_ros.frames import Frames
from opspace_ros.inputs import Inputs
from opspace_ros.outputs import Outputs
from opspace_ros.program import handle_waiting, interrupted, run_program
from opspace_sim.envelope import twin_subject
from opspace_sim.finishing import PadOnPart, arm_of
from opspace_sim.finishing.marks import marks_of
from opspace_sim.finishing.pad import FACE
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.twin_plant import TwinPlant
from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time

import opspace
from opspace_msgs.msg import State
from opspace_sim import advance

sys.path.append(str(Path(__file__).parents[2] / "opspace" / "test"))
from sample_parts import SMALL

AT = (0.72, 0.38, 0.42)


def serve(seed: int, folder: Path):
    subject = twin_subject("ur-position")
    passes = plan_passes(SMALL.part().placed(AT), Settings(10, 0.02))
    pad = PadOnPart(plan_job(passes, arm_of(subject), subject.start))
    parts = [pad, TwinForceSensor(subject.frame)]
    plant = TwinPlant(subject.robot, subject.start, subject.twin, parts, seed=seed)
    controller = opspace.Controller(subject.robot, subject.config)
    node, executor = rclpy.create_node("opspace_controller"), SingleThreadedExecutor()
    executor.add_node(node)
    inputs = Inputs(node, controller, Frames(subject.robot, None))
    outputs, answered = Outputs(node, controller), 0
    controller.start_recording()
    controller.reset(plant.q, plant.v)
    while not interrupted():
        advance(plant, controller, 5)
        state = State(last_request=inputs.last_request, tick_time=math.nan)
        state.refused_request, state.refusal = inputs.refused_request, inputs.refusal
        state.header.stamp = Time(nanoseconds=round(1e9 * plant.time)).to_msg()
        outputs.publish(controller.drain()[0][-1], state)
        end = time.monotonic() + (0.004 if answered == inputs.last_request else 0.2)
        answered = inputs.last_request
        while answered == inputs.last_request and (left := end - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
            handle_waiting(executor)
    force = plant.trace[pad.name][::10, 0]
    pads, times = (
        pad.true_pads(plant.trace[FACE][::10])[force > 0],
        plant.trace.time[::10][force > 0],
    )
    marks = marks_of(passes, pad.true_stiffness, times, pads, force[force > 0], 10 * plant.timestep)
    covered = marks.touched[passes.workable].mean()
    slid = np.linalg.norm(np.diff(pads[:, :2], axis=0), axis=1)[np.diff(times) < 0.03].sum()
    np.savez(folder / "truth.npz", force=force, covered=covered, slid=slid / passes.length)


if __name__ == "__main__":
    run_program(serve)

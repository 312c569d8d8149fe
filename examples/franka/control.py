"""Closes the loop on a Franka through pylibfranka, Franka's own client, without ROS.

    python control.py my_fr3 --press 10

The tool moves 10 cm to its left and back. With --press it then presses on what lies just ahead.
The folder is one that `opspace init` wrote. See docs/franka.md.
"""

import argparse
import gc
from pathlib import Path

import numpy as np
import pylibfranka as franka
from opspace.config import load_config
from opspace.sequence import Link, Sequencer, Steps, move_to_pose, wait, wait_until

import opspace


def there_and_back(link: Link, force: float) -> Steps:
    tool = link.task("tool")
    yield from wait(link, 0.5, "start")
    position, quaternion = tool.pose
    for stage, offset in (("there", [0, 0.1, 0]), ("back", [0, 0, 0])):
        yield from move_to_pose(link, "tool", position + offset, quaternion)
        yield from wait(link, 1.5, stage)
    if force:
        link.tare()
        tool.set_wrench([0, 0, force, 0, 0, 0])
        yield from wait_until(link, lambda: tool.phase == "contact", 15.0, "approach")
        yield from wait(link, 3.0, "press")
        tool.set_wrench(np.zeros(6))
        yield from move_to_pose(link, "tool", position, quaternion, stage="retract")
    yield from wait(link, 0.5, "end")


def run(controller: opspace.Controller, robot: franka.Robot, force: float) -> None:
    if controller.drive == "effort":
        control, message = robot.start_torque_control(), franka.Torques
    elif controller.drive == "position":
        control = robot.start_joint_position_control(franka.ControllerMode.JointImpedance)
        message = franka.JointPositions
    else:
        raise SystemExit("This example sends efforts or positions: change `drive`.")
    state, _ = control.readOnce()
    # The arm refuses a command that jumps from its last one.
    controller.reset(
        state.q, np.zeros(7), state.tau_J_d if message is franka.Torques else state.q_d
    )
    sequencer = Sequencer(controller, there_and_back(controller, force))
    seen, ticks, period, end = {}, 0, None, np.inf
    while controller.time < end:
        command = controller.update(
            state.q, state.dq, state.K_F_ext_hat_K, period, effort=state.tau_J
        )
        control.writeOnce(message(getattr(command, controller.drive)))
        if ticks % 10 == 0 and sequencer.outcome is None and sequencer.step():
            end = controller.time + 1.0  # After a fault, the arm needs that long to back off.
        seen[sequencer.status.stage], ticks = state, ticks + 1
        state, elapsed = control.readOnce()
        period = elapsed.to_sec()
    last = message(getattr(command, controller.drive))
    last.motion_finished = True
    control.writeOnce(last)

    if not sequencer.outcome.success:
        raise SystemExit(
            f"Stopped in the stage {sequencer.status.stage}: {sequencer.outcome.message}"
        )
    # As the robot itself reports them, at the end of each stage.
    start, there, back = (np.array(seen[name].O_T_EE[12:15]) for name in ("start", "there", "back"))
    print(f"step error: {1000 * np.linalg.norm(there - start - [0, 0.1, 0]):.2f} mm")
    print(f"return error: {1000 * np.linalg.norm(back - start):.2f} mm")
    if force:
        print(f"force: {seen['press'].K_F_ext_hat_K[2]:.2f} N")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="what `opspace init` wrote for the arm")
    parser.add_argument("--host", default="127.0.0.1", help="the robot, or a simulator of it")
    parser.add_argument("--press", type=float, default=0.0, metavar="N", help="along the tool's z")
    options = parser.parse_args()
    config = load_config(options.folder / "controller.yaml")
    urdf = options.folder / "robot.urdf.xacro"
    model = opspace.Robot.from_urdf(urdf, config["joints"], config.get("gravity"))
    controller = opspace.Controller(model, config)
    # A real arm needs a real-time kernel, and libfranka then insists on one.
    simulated = options.host.startswith("127.")
    realtime = franka.RealtimeConfig.kIgnore if simulated else franka.RealtimeConfig.kEnforce
    gc.disable()  # A collection takes longer than a tick.
    run(controller, franka.Robot(options.host, realtime), options.press)


if __name__ == "__main__":
    main()

"""Record a loop of your own, read the log back, and write its report."""

import tempfile
from pathlib import Path

import numpy as np
from opspace.log import Curve, Log, LogWriter, Plot
from opspace.packages import share_directory
from opspace.report import write_report

import opspace
from opspace_sim import Plant, advance

share = share_directory("puma560_description")
robot = opspace.Robot.from_urdf(share / "urdf/puma560.urdf.xacro")
config = {
    "observer": {"velocity": "encoders"},
    "tasks": ["tool"],
    "tool": {"type": "motion_force", "frame": "pad"},
}
controller = opspace.Controller(robot, config)
plant = Plant(robot, start=[0, -0.8, 3.0, 0, 0.94, 0])
folder = Path(tempfile.mkdtemp(prefix="square-", dir="."))

with LogWriter(folder / "log.mcap", title="A square") as log:
    log.start_run(controller)  # Before the reset, so that a replay starts as the run did
    path = Curve("tool.pose", "pad", index=1, x_source="tool.pose", x_index=0)
    log.figure(Plot("Seen from above", [path], "y (m)", x_label="x (m)", equal_axes=True))
    controller.reset(plant.q, plant.v)
    tool = controller.task("tool", opspace.MotionForceTask)
    position, quaternion = tool.pose
    for number, corner in enumerate([(0.1, 0, 0), (0.1, 0.1, 0), (0, 0.1, 0), (0, 0, 0)], 1):
        log.event(controller.time, f"side {number}")
        tool.set_pose(position + corner, quaternion)
        advance(plant, controller, ticks=1000)
        log.flush()  # At least once a second

times, errors = Log(folder).runs[0].read("tool.pose_error")
worst = np.linalg.norm(errors[:, :3], axis=1).max()
print(f"{len(times)} ticks; the pad lagged by {1000 * worst:.1f} mm at most.")
write_report(folder, folder / "report.html")
print(f"Open {folder / 'report.html'}, or try: opspace replay {folder}")
assert len(times) == 4000

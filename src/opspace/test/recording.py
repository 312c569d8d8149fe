"""A small robot and a recorded run of it, for the tests of logs and reports."""

import numpy as np
from opspace.log import LogWriter

import opspace

LINK = """
<link name="link{n}"><inertial><origin xyz="0.15 0 0"/><mass value="1"/>
  <inertia ixx="0.002" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="joint{n}" type="revolute"><parent link="link{before}"/><child link="link{n}"/>
  <origin xyz="0.3 0 0.1"/><axis xyz="{axis}"/>
  <limit lower="-3" upper="3" effort="50" velocity="3"/></joint>"""
AXES = ("0 0 1", "0 1 0", "0 1 0")
LINKS = "".join(LINK.format(n=n + 1, before=n, axis=axis) for n, axis in enumerate(AXES))
URDF = f'<robot name="arm"><link name="link0"/>{LINKS}</robot>'
CONFIG = {
    "force_sensor": {"frame": "link3"},
    "tasks": ["tool", "posture"],
    "tool": {"type": "motion_force", "frame": "link3", "force_axes": ["fz"]},
    "posture": {"type": "posture"},
}


def record_run(log: LogWriter, ticks: int, name: str = "") -> np.ndarray:
    """Feeds a controller made-up readings and every kind of request. Returns its efforts."""
    controller = opspace.Controller(opspace.Robot(URDF), CONFIG)
    log.start_run(controller, name)
    tool, random = controller.task("tool"), np.random.default_rng(0)
    q, efforts = np.array([0.1, -0.5, 0.9]), []
    controller.reset(q, np.zeros(3))
    requests = {
        10: controller.tare,
        20: lambda: tool.set_pose(tool.pose[0] + 0.01, tool.pose[1]),
        30: lambda: controller.set_parameter("tool.bandwidth", 20),
        40: lambda: controller.task("posture").set_joints({"joint1": 0.2}),
        50: lambda: tool.set_wrench([0, 0, 5, 0, 0, 0]),
        90: controller.clear_fault,
    }
    for tick in range(ticks):
        requests.get(tick, lambda: None)()
        wrench = None if tick == 25 else random.normal(0, 0.1, 6)
        reading = q + (np.nan if tick == 80 else random.normal(0, 1e-5, 3))
        period = random.uniform(0.9e-3, 1.1e-3)
        efforts.append(controller.update(reading, random.normal(0, 1e-3, 3), wrench, period).effort)
        if tick % 100 == 99:
            log.flush()
    return np.array(efforts)

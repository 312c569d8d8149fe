"""Insert a 20 mm peg with 0.1 mm of clearance. Needs `pip install 'opspace[twins]'`."""

import numpy as np
from opspace.skills import Peg, insert
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.hole import Hole
from scipy.spatial.transform import Rotation

from opspace_sim import Run, simulate

# A UR10 that takes positions, with the files that `opspace init` writes. For your own robot, use
# folder_subject("my_arm") from the same module.
arm = twin_subject("ur-position")
position, quaternion = arm.robot.pose(arm.start, arm.frame)
tool, tip = Rotation.from_quat(quaternion), [0, 0, 0.05]
thought = position + tool.apply([0, 0, 0.06])  # Where we think the hole's mouth is
peg = Peg(diameter=0.02, clearance=1e-4, depth=0.02, uncertainty=0.002, position=thought, tip=tip)

# Only the simulator knows that it lies 1.8 mm to the side, 1 mm lower and a degree askew.
hole = Hole(
    arm.frame,
    thought + [0.0010, -0.0015, -0.001],
    quaternion=(tool * Rotation.from_euler("x", 1, degrees=True)).as_quat(),
    diameter=0.02,
    clearance=1e-4,
    depth=0.02,
    chamfer=0.0005,
    tip=tip,
)

run = Run(arm.robot, arm.config, arm.start, lambda link: insert(link, peg), 10.0, [hole])
run.twin = arm.twin
trace = simulate(run)
depth, force = trace["hole tip"][-1, 2], np.linalg.norm(trace["hole"], axis=1).max()
print(f"The peg is {1000 * depth:.1f} mm deep after {trace.time[-1]:.1f} s.")
print(f"The force was {force:.0f} N at most.")
assert trace.outcome.success and depth > 0.0195 and force < 40

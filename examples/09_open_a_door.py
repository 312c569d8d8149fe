"""Open a door whose hinge is 5 cm off. Needs `pip install 'opspace[twins]'`."""

import numpy as np
from opspace.paths import traced
from opspace.skills import replay
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.hand import Door
from scipy.spatial.transform import Rotation

from opspace_sim import Run, simulate

arm = twin_subject("franka")  # A geared Panda, with the files that `opspace init` writes
handle, quaternion = arm.robot.pose(arm.start, arm.frame)
hinge = handle + [0.45, 0, 0]  # Where we think it is
door = Door(arm.frame, hinge + [-0.03, 0.04, 0], handle)  # Only the simulator knows this


def swing(times):
    """The handle's poses, as the door turns by 10 degrees a second."""
    turns = Rotation.from_rotvec(np.outer(times, [0, 0, np.radians(10)]))
    positions = hinge + turns.apply(handle - hinge)
    return np.hstack([positions, (turns * Rotation.from_quat(quaternion)).as_quat()])


def open_the_door(link):
    # A weak spring draws the tool along the path, and the door decides where it really goes.
    yield from replay(link, traced(swing, 6.0), spring=50.0, stiffness=2e4)


trace = simulate(Run(arm.robot, arm.config, arm.start, open_the_door, 8.0, [door], twin=arm.twin))
angle = np.degrees(trace["door angle"][-1, 0])
force = np.linalg.norm(trace["door wrench"][:, :3], axis=1).max()
print(f"The door is {angle:.0f} degrees open. The handle bore {force:.1f} N at most.")
assert trace.outcome.success and angle > 45 and force < 15

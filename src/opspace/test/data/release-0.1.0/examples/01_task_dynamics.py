"""How heavy a PUMA 560 feels at its tool, from its operational-space dynamics."""

import numpy as np
from opspace.packages import share_directory

import opspace

robot = opspace.Robot.from_urdf(share_directory("puma560_description") / "urdf/puma560.urdf.xacro")
q, v = [0, -0.8, 3.0, 0, 0.94, 0], np.zeros(6)
terms = robot.task_dynamics(q, v, "pad")

# The effective mass along a direction u is 1 / (uᵀ Λ⁻¹ u) (Khatib 1993).
for axis, mobility in zip("xyz", np.diag(np.linalg.inv(terms.inertia)), strict=False):
    print(f"Effective mass along {axis}: {1 / mobility:.1f} kg")

# The wrench p at the tool holds the arm up exactly as the joints' gravity efforts do.
print("Jᵀ p:", (terms.jacobian.T @ terms.gravity).round(2), "N m")
print("g:   ", robot.gravity_effort(q).round(2), "N m")
assert np.allclose(terms.jacobian.T @ terms.gravity, robot.gravity_effort(q))

"""Finishing: plan passes over a mesh, check them for an arm, and simulate them on its shape."""

import trimesh
from opspace.finishing import Arm, Part, Settings, plan_job, plan_passes, suggest
from opspace.packages import share_directory
from opspace_sim.finishing import simulate_job

import opspace

robot = opspace.Robot.from_urdf(share_directory("puma560_description") / "urdf/puma560.urdf.xacro")
config = {
    "rate": 500,
    "drive": "position",
    "force_sensor": {"frame": "ft_sensor", "tool_from_urdf": True},
    "tasks": ["tool"],
    "tool": {"type": "motion_force", "frame": "pad", "force_axes": ["fz"], "approach_speed": 0.002},
}
arm, start = Arm(robot, config), [0, -0.8, 3.0, 0, 0.94, 0]

# A patch on top of a large, shallow lens. For a file, use read_part("lens.stl", units="mm").
lens = trimesh.creation.icosphere(subdivisions=5).apply_scale([0.15, 0.15, 0.04])
part = Part.of(lens.vertices, lens.faces, "the lens")
settings = Settings(force=10.0, pad_radius=0.02, region=(-0.06, -0.04, 0.06, 0.04))

plan = plan_job(plan_passes(part.placed([1.5, 0, 0]), settings), arm, start)
placement = suggest(plan).placement
print(*plan.problems, f"Put it at {placement.origin.round(2)} m.")

passes = plan_passes(part.placed(placement.origin, placement.quaternion), settings)
plan = plan_job(passes, arm, start, from_start=False)
result = simulate_job(plan).result  # On a robot, step the sequence finish(link, plan).
print(*result["notes"], sep="\n")
assert result["passed"], result["failures"]

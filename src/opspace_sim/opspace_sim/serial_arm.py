"""Made-up serial arms of any number of joints, for benchmarks and property tests."""

import numpy as np
from numpy.typing import NDArray


def serial_arm(joints: int, random: np.random.Generator | None = None) -> str:
    """The URDF of an arm about a metre long whose axes alternate; its last frame is "tool".

    With `random`, lengths, masses, limits, axes and joint types are drawn instead.
    """
    parts, parent = ['<robot name="serial"><link name="root"/>'], "root"
    for index in range(joints):
        kind, axis = "revolute", "0 1 0" if index % 2 else "0 0 1"
        offset, mass, effort, speed, reach = f"0 0 {1 / joints}", 14 / joints, 300.0, 2.5, 3.0
        if random is not None:
            kind = random.choice(["revolute", "continuous", "prismatic"], p=[0.7, 0.2, 0.1])
            axis = " ".join(map(str, random.normal(size=3))) if random.random() < 0.3 else axis
            offset = " ".join(
                map(str, random.uniform(-1, 1, 3) * random.integers(0, 2, 3) / joints)
            )
            mass, effort = 10 ** random.uniform(-1.5, 1.5), 10 ** random.uniform(0, 3)
            speed, reach = random.uniform(0.3, 5), random.uniform(0.2, 3)
        moment = mass * 0.01
        parts.append(
            f'<link name="link{index}"><inertial><origin xyz="0.01 0 0.03"/><mass value="{mass}"/>'
            f'<inertia ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"/>'
            f'</inertial></link><joint name="joint{index}" type="{kind}"><parent link="{parent}"/>'
            f'<child link="link{index}"/><origin xyz="{offset}"/><axis xyz="{axis}"/>'
            f'<limit lower="{-reach}" upper="{reach}" effort="{effort}" velocity="{speed}"/>'
            "</joint>"
        )
        parent = f"link{index}"
    parts.append(
        f'<link name="tool"/><joint name="tool_joint" type="fixed"><parent link="{parent}"/>'
        '<child link="tool"/><origin xyz="0 0 0.1"/></joint></robot>'
    )
    return "\n".join(parts)


def bent_pose(joints: int) -> NDArray[np.float64]:
    """A pose of the regular arm that is far from its singularities."""
    pose = np.full(joints, 0.1)
    pose[1::2] = 3.4 / (joints // 2)
    pose[1] -= 0.7
    return pose

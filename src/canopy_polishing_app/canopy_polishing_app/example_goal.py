"""Prints a `polish` goal for the simulated canopy: the path of `mobile-polishing`, as YAML."""

import numpy as np
import yaml

from canopy_polishing_app.experiments.oetomo import polishing_path


def main() -> None:
    path = polishing_path()
    positions, quaternions, *_ = path.at(np.linspace(0, path.duration, 241))
    length = np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()
    poses = [
        {
            "position": dict(zip("xyz", position.round(5).tolist(), strict=True)),
            "orientation": dict(zip("xyzw", quaternion.round(6).tolist(), strict=True)),
        }
        for position, quaternion in zip(positions, quaternions, strict=True)
    ]
    goal = {
        "force": 10.0,
        "speed": round(float(length / path.duration), 4),
        "path": [{"header": {"frame_id": "odom"}, "pose": pose} for pose in poses],
    }
    print(yaml.safe_dump(goal, default_flow_style=True, sort_keys=False))


if __name__ == "__main__":
    main()

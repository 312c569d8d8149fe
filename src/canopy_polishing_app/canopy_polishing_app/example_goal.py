"""Prints a `polish` goal for the simulated canopy: the path of `mobile-polishing`, as YAML."""

from typing import Annotated

import numpy as np
import typer
import yaml

from canopy_polishing_app.experiments.oetomo import polishing_path


def example_goal(
    duration: Annotated[
        float, typer.Option(min=2, max=30, help="Seconds of it. The arm alone reaches about 4.")
    ] = 30.0,
) -> None:
    """Print a goal for the `polish` action."""
    path = polishing_path(duration)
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


def main() -> None:
    typer.run(example_goal)


if __name__ == "__main__":
    main()

"""A twin of any robot, among the parts that a Python file names, for a controller elsewhere."""

import json
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from opspace.config import load_config
from opspace.sequence import wait

import opspace
from opspace_sim.experiment import METRICS_FORMAT, Run, Trial
from opspace_sim.links.scene import MetricsFile
from opspace_sim.sensors import JointTorqueSensors
from opspace_sim.surface import ElasticSurface
from opspace_sim.twin import Twin
from opspace_sim.world import Part


class TwinScene:
    """`scene` may define START, the joints' positions; SURFACE, one part; and PARTS, more parts.

    The example.py of `opspace init` is such a file. A part's frame gets `prefix` if it needs it.
    """

    def __init__(
        self,
        urdf: Path,
        config: Path,
        scene: Path | None = None,
        seed: int = 0,
        prefix: str = "",
        metrics: Path | None = None,
    ) -> None:
        self._file, self._seed = MetricsFile(metrics), seed
        keys: dict[str, Any] = load_config(config)
        robot = opspace.Robot.from_urdf(urdf, keys.get("joints") or None, keys.get("gravity"))
        names = _read(scene) if scene else {}
        parts = [*([names["SURFACE"]] if names.get("SURFACE") else []), *names.get("PARTS", ())]
        for part in parts:
            if not isinstance(part, Part):
                raise opspace.FileError(f"{scene}: {part!r} is not a part of the simulator")
            if prefix + (frame := getattr(part, "frame", "")) in robot.frames and frame:
                vars(part)["frame"] = prefix + frame
        if any(value == "joint_torques" for key, value in keys.items() if key.endswith(".source")):
            parts.append(JointTorqueSensors())
        start = names["START"] if "START" in names else _initial_values(robot)
        twin = Twin.of(robot, keys)
        for part in parts:
            if isinstance(part, ElasticSurface):
                part.hardest = min(part.hardest, twin.hardest)
        self.run = Run(robot, keys, start, lambda link: wait(link, 0, ""), 0, parts, twin=twin)
        trial = Trial(seed)
        self.plant = self.run.plant(trial, self.run.controller(trial))
        surfaces = [part.name for part in parts if isinstance(part, ElasticSurface)]
        self._peaks = dict.fromkeys(surfaces, 0.0)

    def forget(self) -> None:
        """Keep only the peaks of the trace, which would otherwise grow for as long as this runs."""
        trace = self.plant.trace
        for name, peak in self._peaks.items():
            self._peaks[name] = float(np.linalg.norm(trace[name][:, :3], axis=1).max(initial=peak))
        trace.clear()

    def write_metrics(self) -> str:
        """The true force on each surface, now and at its peak. Written to the file, if any."""
        self.forget()
        metrics = {}
        for name, peak in self._peaks.items():
            force = float(np.linalg.norm(self.plant.channel(name)[:3]))
            metrics[f"{name}_force"] = {"value": force, "unit": "N"}
            metrics[f"{name}_peak_force"] = {"value": peak, "unit": "N"}
        result = {"format": METRICS_FORMAT, "seed": self._seed, "metrics": metrics}
        return self._file.write(json.dumps(result, indent=2))

    def finish(self) -> None:
        self.write_metrics()


def _read(scene: Path) -> Mapping[str, Any]:
    try:
        return runpy.run_path(str(scene))
    except opspace.OpspaceError:
        raise
    except Exception as error:
        raise opspace.FileError(f"cannot run the scene {scene}: {error!r}") from error


def _initial_values(robot: opspace.Robot) -> list[float]:
    path = "state_interface[@name='position']/param[@name='initial_value']"
    joints = ElementTree.fromstring(robot.urdf).iterfind("ros2_control/joint")
    values = {joint.get("name"): joint.findtext(path) for joint in joints}
    return [float(values.get(name) or 0) for name in robot.joints]

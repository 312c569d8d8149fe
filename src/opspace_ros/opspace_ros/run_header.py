"""The text on a controller's `~/run` topic, which says all that is needed to build its twin."""

import json

from opspace.errors import ArgumentError
from rclpy.qos import DurabilityPolicy, QoSProfile

import opspace

FORMAT = 1
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def describe(controller: opspace.Controller) -> str:
    robot = controller.robot
    header = {"format": FORMAT, "name": "", "version": opspace.__version__, "urdf": robot.urdf}
    columns = [
        {"name": c.name, "size": c.size, "unit": c.unit, "labels": c.labels}
        for c in controller.columns
    ]
    return json.dumps(
        header
        | {"joints": robot.joints, "gravity": robot.gravity.tolist(), "rate": controller.rate}
        | {"config": controller.config, "columns": columns}
    )


def twin(text: str) -> opspace.Controller:
    """A controller with the same robot, names and columns. It is never run."""
    try:
        header = json.loads(text)
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']}, not {FORMAT}")
        robot = opspace.Robot(header["urdf"], header["joints"], header["gravity"])
        controller = opspace.Controller(robot, header["config"])
        theirs = [(column["name"], column["size"]) for column in header["columns"]]
    except (ValueError, KeyError, TypeError) as error:
        raise ArgumentError(f"cannot read the controller's description: {error}") from None
    if theirs != [(column.name, column.size) for column in controller.columns]:
        raise ArgumentError("the controller is of another build of opspace than this node")
    return controller

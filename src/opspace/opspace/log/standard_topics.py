"""A thinned copy of the ticks on standard topics, for Foxglove, PlotJuggler and `ros2 bag play`."""

import re
from collections.abc import Callable, Sequence

import opspace
from opspace.log import messages
from opspace.log.declarations import Series
from opspace.log.messages import Array
from opspace.log.run import column_slices

RATE = 50.0
_FOREVER = "{sec: 9223372036, nsec: 854775807}"
_LATCHED = (
    "- {history: keep_last, depth: 1, reliability: reliable, durability: transient_local, "
    f"deadline: {_FOREVER}, lifespan: {_FOREVER}, liveliness: automatic, "
    f"liveliness_lease_duration: {_FOREVER}, avoid_ros_namespace_conventions: false}}"
)


def _topic_name(task: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", task)
    return name if name[0].isalpha() else f"task{name}"


class StandardTopics:
    """`write` takes a topic, a type, a time in nanoseconds, the message, and perhaps its QoS."""

    def __init__(
        self, controller: opspace.Controller, columns: Sequence[Series], write: Callable[..., None]
    ) -> None:
        self._write = write
        self._robot, self._rate = controller.robot, controller.rate
        self._slices = column_slices(columns)
        self._stamped = []
        sizes = {column.name: column.size for column in columns}
        values = {parameter.name: parameter.value for parameter in controller.parameters}
        for task in controller.tasks:
            prefix = f"/{_topic_name(task)}/current"
            frame = values.get(f"{task}.force_frame") or values.get(f"{task}.frame", "")
            if sizes.get(f"{task}.pose") == 7:
                self._stamped.append(
                    (f"{task}.pose", f"{prefix}_pose", messages.POSE, self._robot.root)
                )
            if sizes.get(f"{task}.wrench") == 6:
                self._stamped.append(
                    (f"{task}.wrench", f"{prefix}_wrench", messages.WRENCH, str(frame))
                )

    def write(self, origin: int, first_tick: int, ticks: Array) -> None:
        stride = max(1, round(self._rate / RATE))
        chosen = range(-first_tick % stride, len(ticks), stride)
        if not chosen:
            return
        if first_tick == 0:
            urdf = messages.pack_string(self._robot.urdf)
            self._write("/robot_description", messages.STRING, origin, urdf, _LATCHED)
        rows = ticks[chosen.start :: stride]
        stamps = [origin + round(1e9 * (first_tick + at) / self._rate) for at in chosen]
        joints = (
            rows[:, self._slices[name]]
            for name in ("input.position", "input.velocity", "output.effort")
        )
        states = messages.pack_joint_states(stamps, self._robot.joints, *joints)
        for stamp, state in zip(stamps, states, strict=True):
            self._write("/joint_states", messages.JOINT_STATE, stamp, state)
        for column, topic, type_name, frame in self._stamped:
            for stamp, values in zip(stamps, rows[:, self._slices[column]], strict=True):
                self._write(topic, type_name, stamp, messages.pack_stamped(stamp, frame, values))

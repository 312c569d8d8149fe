"""A controller reached over its topics, for sequences that were written for one in the process."""

import secrets
from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from opspace.errors import ArgumentError
from opspace.handles import TaskT, handle
from opspace.robot import Array
from opspace.sequence import Abort
from opspace.task import Task, numbers
from scipy.spatial.transform import Rotation

import opspace
import opspace_core
from opspace_msgs.msg import Request
from opspace_ros.frames import Frames, seconds

_MAX_CLOCK_SLIP = 0.25  # s by which the law's time may fall behind the stamps between two states


class RemoteController:
    """An `opspace.sequence.Link`. It reads the newest `~/state` and writes to `~/request`.

    What can be checked here raises at once. What only the controller can refuse shows in
    `take_refusal` a step later.
    """

    def __init__(
        self, twin: opspace.Controller, publish: Callable[[Any], None], listener: Any, state: Any
    ) -> None:
        self.robot, self.config, self.tasks = twin.robot, twin.config, twin.tasks
        self.signals, self.requests = twin.signals, twin.requests
        self.frames = Frames(twin.robot, listener)
        self._twin, self._publish = twin, publish
        self._columns = {c.name: slice(c.offset, c.offset + c.size) for c in twin.columns}
        self._sizes = {request.name: request.sizes for request in self.requests}
        # Our ids follow a random start, which tells them from those of other clients.
        self._first = self._sent = secrets.randbits(62)
        self._refusal_seen = self._seen_when_sent = 0
        self.receive(state)

    def receive(self, state: Any) -> None:
        """Take in a State message."""
        self.state, self._row = state, np.array(state.row)
        self.frames.update(self.signal("input.position"), state.header.stamp)

    def follow(self, state: Any, reconfigured: bool) -> None:
        """Take in the next State message, and abort if the law has not run all the while."""
        time, stamp = self.time, seconds(self.state.header.stamp)
        if not reconfigured and len(state.row) == len(self.state.row):
            self.receive(state)
            ran = self.time - time
            if ran >= 0 and seconds(state.header.stamp) - stamp - ran < _MAX_CLOCK_SLIP:
                return
        # It holds still after an activation, and a sequence that went on would move it again.
        raise Abort("interrupted", "the controller stopped running meanwhile")

    def parameter(self, name: str) -> Any:
        """Its value when the controller was configured."""
        return {each.name: each.value for each in self._twin.parameters}[name]

    def task_axes(self, task: str) -> Rotation:
        """The axes of a `motion_force` task's wrenches, in the frame that it moves."""
        q = self.signal("input.position")
        frame, forces = (
            Rotation.from_quat(self.robot.pose(q, self.parameter(f"{task}.{key}"))[1])
            for key in ("frame", "force_frame")
        )
        return frame.inv() if self.parameter(f"{task}.axes") == "root" else frame.inv() * forces

    @property
    def time(self) -> float:
        return float(self._row[self._columns["time"]][0])

    @property
    def fault(self) -> str | None:
        return str(self.state.fault) or None

    @property
    def up_to_date(self) -> bool:
        """Whether the state is from after all that was sent."""
        last: int = self.state.last_request
        if self._first < last <= self._sent or self._sent == self._first:
            return self._sent in (last, self._first)
        return last != self._seen_when_sent  # Another client's request has come after ours.

    def take_refusal(self) -> str | None:
        """Why the controller refused one of our requests, once for each."""
        refused = self.state.refused_request
        if not max(self._first, self._refusal_seen) < refused <= self._sent:
            return None
        self._refusal_seen = refused
        return str(self.state.refusal)

    def signal(self, name: str) -> Array:
        if name not in self._columns:
            raise ArgumentError(opspace_core.unknown_name("signal", name, list(self._columns)))
        return self._row[self._columns[name]].copy()

    def send(self, name: str, values: ArrayLike = (), *, receipt: bool = True) -> None:
        """Without a `receipt`, neither `up_to_date` nor `take_refusal` knows of the request."""
        if name not in self._sizes:
            raise ArgumentError(opspace_core.unknown_name("request", name, list(self._sizes)))
        given = numbers(values, name).tolist()
        if len(given) not in self._sizes[name]:
            raise ArgumentError(f"'{name}' does not take {len(given)} values")
        message = Request(name=name)
        if receipt:
            message.id = self._sent = self._sent + 1
            self._seen_when_sent = self.state.last_request
        message.values.extend(given)  # The setter would refuse some of what the law can judge.
        self._publish(message)

    @overload
    def task(self, name: str) -> Task: ...
    @overload
    def task(self, name: str, kind: type[TaskT]) -> TaskT: ...
    def task(self, name: str, kind: type[Task] = Task) -> Task:
        return handle(self, name, kind)

    def tare(self) -> None:
        self.send("tare")

    def clear_fault(self) -> None:
        self.send("clear_fault")

    def set_base_velocity(self, velocity: ArrayLike) -> None:
        self.send("base_velocity", numbers(velocity, "velocity", 3))

    def set_parameter(self, name: str, value: Any) -> None:
        """The twin checks the value, and its recording shows how to ask for it."""
        self._twin.start_recording(0.1)
        self._twin.set_parameter(name, value)
        for _, request, values in self._twin.drain()[1]:
            self.send(request, values)

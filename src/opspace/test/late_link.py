"""A link like ROS: requests and states are late, and a sequence waits for its requests' effect."""

from collections import deque

from opspace.handles import handle
from opspace.sequence import Abort, Sequencer, Status
from opspace.task import Task


class LateLink:
    def __init__(self, controller):
        self._controller, self.outbox = controller, []
        self.robot, self.config = controller.robot, controller.config
        self.tasks, self.signals = controller.tasks, controller.signals
        self.state = self.snapshot()

    def snapshot(self):
        state = {each.name: self._controller.signal(each.name) for each in self.signals}
        return state | {"time": self._controller.time, "fault": self._controller.fault}

    time = property(lambda self: self.state["time"])
    fault = property(lambda self: self.state["fault"])

    def signal(self, name):
        return self.state[name] if name in self.state else self._controller.signal(name)  # Raises.

    def send(self, name, values=()):
        self.outbox.append((name, values))

    def tare(self):
        self.send("tare")

    def task(self, name):
        return handle(self, name, Task)


def late(sequence, steps):
    """The same sequence, with `steps` of 10 ms of delay each way."""

    def run(controller):
        link = LateLink(controller)
        sequencer, states = Sequencer(link, sequence(link)), deque(maxlen=steps + 1)
        while True:
            outcome = sequencer.step()
            sent, link.outbox = link.outbox, []
            for step in range(2 * steps if sent else 1):
                for request in sent if step == steps else ():
                    controller.send(*request)
                yield Status(sequencer.status.stage)
                states.append(link.snapshot())
            link.state = states[0]
            if outcome and outcome.success:
                return outcome.value
            if outcome:
                raise Abort(outcome.cause, outcome.message)

    return run


def cancelled(sequence, when):
    """The same sequence, cancelled as soon as `when(link, status)` holds."""

    def run(link):
        sequencer = Sequencer(link, sequence(link))
        while not (outcome := sequencer.step()):
            if when(link, sequencer.status):
                sequencer.cancel()
            yield sequencer.status
        return outcome

    return run

"""A simulated person at the handle, who uses the method of Becker (2006, Figure 71).

The person aims to one side of the openings, by more than the eye can be wrong, so that a sweep
across must find them. All that the person sees or feels is `delay` old. What the person has learnt
of that delay, of the eye's error, of the clearance and of the robot's speed is off, by seed.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from insertion_app.fixtures import Fixture
from insertion_app.geometry import Array
from opspace_sim import Part, Plant, SimulationError, World

Pushes = Iterator[Array]

_PERIOD = 0.01  # s between the person's decisions
_MUSCLE_LAG = 0.05  # s
_FEEL_ERROR = 0.1  # of any distance that is felt, not seen
_BELIEF_ERROR = 0.15  # of all that practice has taught
_FEEL_RESOLUTION = 0.0005  # m
_FRICTION = 0.3  # that the person expects
_STEERING = 5.0  # 1/s: speed asked for each metre of error


@dataclass(frozen=True)
class Skill:
    """What practice has taught the person about one robot and one fixture."""

    press: float  # N, toward the fixture
    slide: float  # N, along the slot
    speed: float  # m/s, of a sweep across it
    strength: tuple[float, float]  # the most force (N) and moment (N m) used
    drop: float  # m: a lug that has sunk this far is in
    response: float  # s from a push to its full effect on the payload
    locate: bool = False  # the rear lug enters first, and its hole's end shows the front hole


class Operator(Part):
    """Pushes on the link `handle`, from `start_time` until the insertion seems done.

    A sighted person sees each lug with an error of `sight_error`, in a direction drawn from the
    seed. A blind one knows only that each lug starts within `blind_reach` of its opening.
    """

    def __init__(
        self,
        fixture: Fixture,
        skill: Skill,
        start_time: float,
        delay: float = 0.25,
        sight_error: float = 0.005,
        blind_reach: float | None = None,
    ) -> None:
        if not (0 <= delay <= 2 and 0 <= sight_error <= 0.05):
            raise SimulationError(
                "the operator's delay must be from 0 to 2 s and its sight_error from 0 to 0.05 m,"
                f" not {delay} and {sight_error}"
            )
        self.fixture, self.skill, self.start_time, self.delay = fixture, skill, start_time, delay
        self.blind = blind_reach is not None
        self.doubt = sight_error if blind_reach is None else blind_reach
        self.mobility = (1.0, 1.0)
        """The robot's true m/s per N and rad/s per N m in free space."""
        self.stage = "wait"
        self._pushed = 0.0
        self.done = False
        self._span = float(np.ptp(fixture.tips[:, 1]))

    def build(self, world: World) -> None:
        world.add_channel("operator", 6)
        random, count = world.random("operator"), len(self.fixture.tips)
        angles = random.uniform(0, math.tau, count)
        errors = [np.cos(angles), np.sin(angles), random.uniform(-1, 1, count)]
        self._sight_error = self.doubt * np.column_stack(errors)
        self._feel_scale = 1 + random.uniform(-_FEEL_ERROR, _FEEL_ERROR, 3)
        truth = [self.doubt, self.delay, self.fixture.clearance, *self.mobility]
        beliefs = truth * (1 + random.uniform(-_BELIEF_ERROR, _BELIEF_ERROR, 5))
        self._doubt, self._delay, self._clearance, self._linear, self._angular = beliefs.tolist()

    def start(self, plant: Plant) -> None:
        self._every = max(1, round(_PERIOD / plant.timestep))
        self._fixture, self._lugs = plant.data.body("fixture"), plant.data.body("lugs")
        self._handle = plant.data.body("handle")
        self._wrench = plant.channel("operator")
        self._first = self._true_tips()
        steps = round(self.delay / _PERIOD)
        self._percepts = deque([self._first] * (steps + 1), maxlen=steps + 1)
        unseen = round((self._delay + self.skill.response) / _PERIOD)
        self._expected = deque([np.zeros_like(self._first)], maxlen=max(unseen, 1))
        self._recent: deque[Array] = deque(maxlen=15)
        self._pushes = self._insert()

    def step(self, plant: Plant) -> None:
        if plant.steps % self._every or plant.time < self.start_time:
            return
        self._perceive()
        wanted = next(self._pushes, None)
        self.done = wanted is None
        wanted = np.zeros(6) if wanted is None else wanted
        most_force, most_moment = self.skill.strength
        wanted /= max(
            1.0, math.hypot(*wanted[:3]) / most_force, math.hypot(*wanted[3:]) / most_moment
        )
        self._wrench += (wanted - self._wrench) * _PERIOD / (_PERIOD + _MUSCLE_LAG)
        speeds = self._linear * wanted[:3] + self._angular * np.cross(wanted[3:], self.fixture.tips)
        self._expected.append(speeds * _PERIOD)
        force, moment = self._wrench.reshape(2, 3) @ self._lugs.xmat.reshape(3, 3).T
        lever = self._handle.xpos - self._handle.xipos
        self._handle.xfrc_applied[:] = [*force, *(moment + np.cross(lever, force))]

    def _true_tips(self) -> Array:
        tips = self._lugs.xpos + self.fixture.tips @ self._lugs.xmat.reshape(3, 3).T
        return np.asarray((tips - self._fixture.xpos) @ self._fixture.xmat.reshape(3, 3))

    def _perceive(self) -> None:
        """Update `_felt`, how far each lug has moved, and `_seen`, its offset from its opening."""
        self._percepts.append(self._true_tips())
        moved = (self._percepts[0] - self._first) * self._feel_scale
        self._felt = np.rint(moved / _FEEL_RESOLUTION) * _FEEL_RESOLUTION
        self._recent.append(self._felt)
        seen = self._percepts[0] - self.fixture.tips + self._sight_error
        self._seen = self._felt if self.blind else seen

    # The method. It reads only `_seen`, `_felt`, the person's beliefs and the parts' sizes.

    def _insert(self) -> Pushes:
        if self._span:
            yield from self._two_lugs()
        else:
            yield from self._peg()

    def _peg(self) -> Pushes:
        yield from self._aim(np.zeros((1, 3)))
        yield from self._until("touch", self._press(), self._stopped)
        while self._seen[0, 2] < self.fixture.home[2] / 2:
            yield from self._stir()
            yield from self._to_the_end("seat")

    def _stir(self) -> Pushes:
        skill, self.stage = self.skill, "stir"
        surface, turn_rate, time = self._felt[0, 2], 6.0, 0.0
        while self._felt[0, 2] < surface + 1.5 * _FEEL_RESOLUTION:
            # Circles that widen to twice the doubt, about where the hole seems to be.
            radius = max(self._doubt, 0.002) * (0.6 + 0.4 * time % 1.4)
            outward = np.array([math.cos(turn_rate * time), math.sin(turn_rate * time)])
            around = np.array([-outward[1], outward[0]])
            speed = turn_rate * radius * around + (radius * outward - self._seen[0, :2]) / 2
            speed += _STEERING * radius * outward * math.exp(-_STEERING * time)
            push = speed / self._linear + _FRICTION * skill.press * speed / math.hypot(*speed)
            yield self._press() + [*push, 0, 0, 0, 0]
            time += _PERIOD

    def _two_lugs(self) -> Pushes:
        skill = self.skill
        side = -1.0 if self._seen[:, 0].mean() < 0 else 1.0
        target = np.zeros((2, 3))
        target[:, 0] = side * (self._doubt * (1 + _FEEL_ERROR) + self._clearance + 0.005)
        if skill.locate and not self.blind:
            target[1, 0] += side * 2 * self._doubt
        yield from self._aim(target)
        yield from self._until("touch", self._press(), self._stopped)
        landed = self._felt

        def dropped(depth: float) -> Callable[[], bool]:
            # A lug that landed in its opening has no drop left to feel, but it is seen to be deep.
            deep = math.inf if self.blind else self._doubt + depth
            return lambda: bool(
                ((self._felt[:, 2] - landed[:, 2] > depth) | (self._seen[:, 2] > deep)).all()
            )

        def rear_in() -> bool:
            # The push can hold a lug on the chamfer's far side. It then goes neither on nor down.
            blocked = (
                self._pushed > 1.2 and np.ptp(self._recent, axis=0)[0, 0] < _FEEL_RESOLUTION / 2
            )
            return blocked or dropped(skill.drop)()

        reach = 2 * abs(target[0, 0]) + (0.0 if self.blind else 0.02)
        if skill.locate:
            across = self._across((1, 1), bearing=(1, 0))
            yield from self._sweep("sweep", 0, -side * across, reach, rear_in)
            yield from self._to_the_end("locate", skill.slide)
            askew = self._seen[1, 0] - (self._seen[0, 0] if self.blind else 0.0)
            twist = -math.copysign(1, askew) * self._across((0, 1), bearing=(0, 1))
            reach = abs(askew) + 1.2 * self._doubt
            yield from self._sweep(
                "twist", 1, twist, reach, dropped(3 * skill.drop), skill.slide / 2
            )
        else:
            across = self._across((1, 1), bearing=(0.5, 0.5))
            yield from self._sweep("sweep", 0, -side * across, reach, dropped(skill.drop))
        yield from self._to_the_end("slide", skill.slide)

    def _aim(self, target: Array) -> Pushes:
        """Steer the lugs to `target`, and if they can be seen, to just off the surface."""
        self.stage = "aim"
        target = target - [0.0, 0.0, self._doubt + 0.003]
        while True:
            error = target - self._seen - np.sum(self._expected, axis=0)
            error[:, 2] *= not self.blind
            error[:, 1] = error[:, 1].mean()
            if np.abs(error[:, :2]).max() < 0.002:
                return
            yield self._moving(_STEERING * error)

    def _sweep(
        self,
        stage: str,
        lug: int,
        push: Array,
        reach: float,
        done: Callable[[], bool],
        forward: float = 0.0,
    ) -> Pushes:
        """Press and push across until `done`, turning back whenever `lug` has gone too far."""
        origin, self._pushed = self._felt[lug, 0], 0.0

        def over() -> bool:
            gone = np.sign(push[0]) * (self._felt[lug, 0] - origin)
            return done() or gone > reach or self._stopped(patience=1.0)

        while not done():
            yield from self._until(stage, self._press(forward) + push, over)
            push = -push

    def _until(self, stage: str, push: Array, done: Callable[[], bool]) -> Pushes:
        self.stage, self._pushed = stage, 0.0
        while not done():
            yield push.copy()
            self._pushed += _PERIOD

    def _to_the_end(self, stage: str, forward: float = 0.0) -> Pushes:
        """Push until the payload stops. One that already touches takes a while to start."""
        yield from self._until(stage, self._press(forward), lambda: self._stopped(patience=0.3))

    def _stopped(self, patience: float = 0.0) -> bool:
        if self._pushed < self._delay + self.skill.response + 0.15 + patience:
            return False
        return bool(np.ptp(self._recent, axis=0).max() < 1.5 * _FEEL_RESOLUTION)

    def _press(self, forward: float = 0.0) -> Array:
        return np.array([0.0, forward, self.skill.press, 0.0, 0.0, 0.0])

    def _moving(self, velocities: Array) -> Array:
        """The wrench that gives the lugs these velocities in free space."""
        turn = np.cross([0, 1, 0], velocities[-1] - velocities[0]) / (self._span or math.inf)
        return np.concatenate([velocities.mean(axis=0) / self._linear, turn / self._angular])

    def _across(self, moving: ArrayLike, bearing: ArrayLike) -> Array:
        """The wrench that drags some lugs across, while each bears its share of the press."""
        drag = _FRICTION * self.skill.press * np.asarray(bearing)
        friction = [drag.sum(), 0, 0, 0, 0, -drag @ self.fixture.tips[:, 1]]
        return self._moving(np.outer(np.asarray(moving), [self.skill.speed, 0, 0])) + friction

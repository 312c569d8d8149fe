"""A million ticks of random arms, targets and sensor faults, over every task type and drive."""

import copy
import pickle

import numpy as np
import pytest
from random_ticks import CASES, TICKS, check, columns_of, play, random_controller, script

import opspace

EVERY_CASE = pytest.mark.parametrize("case", range(len(CASES)), ids=["-".join(c) for c in CASES])


@pytest.mark.parametrize(
    "seeds", np.arange(10**6 // TICKS).reshape(4, -1).tolist(), ids=lambda s: s[0]
)
def test_the_law_stays_finite_and_its_commands_within_limits(seeds):
    healthy, bound, unsolved = np.mean([check(seed) for seed in seeds], axis=0)
    assert 0.3 < healthy < 0.99  # Both the law and its fault reaction were at work,
    assert 0.1 < bound < 0.99 and unsolved < 0.005  # and so was the solver.


def test_an_inertia_matrix_that_rounding_has_ruined_gives_no_nan():
    for seed in (9724, 11285):  # A prismatic joint reads 100 km.
        check(seed)


def drawn(case, ticks):
    random = np.random.default_rng(1000 + case)
    controller = random_controller(random, *CASES[case])
    return controller, script(controller, random, ticks)


@EVERY_CASE
def test_a_recording_replays_exactly(case):
    controller, blocks = drawn(case, 1000)
    rows, requests = play(controller, blocks)
    again = opspace.Controller(controller.robot, controller.config)
    again.start_recording(1000 / again.rate)
    for tick, row in enumerate(rows):
        while requests and requests[0][0] == tick:
            again.send(*requests.pop(0)[1:])
        again.replay(row)
    np.testing.assert_array_equal(again.drain()[0], rows)


@EVERY_CASE
def test_a_copy_continues_exactly_and_apart(case):
    controller, blocks = drawn(case, 2400)
    controller.set_parameter("singularity.width", 0.08)
    ways = [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
    for index, (requests, readings) in enumerate(blocks):
        # In mid-block, since the requests that begin one would hide what a copy lacks.
        play(controller, [(requests, [reading[:37] for reading in readings])])
        rest = [([], [reading[37:] for reading in readings]), *blocks[index + 1 : index + 2]]
        twin = ways[index % 3](controller)
        np.testing.assert_array_equal(play(twin, rest)[0][:63], play(controller, rest[:1])[0])


def test_the_state_of_another_controller_is_refused():
    first, second = drawn(0, 0)[0], drawn(5, 0)[0]
    for state in (second._state(), first._state()[:-1], b""):
        with pytest.raises(opspace.ArgumentError, match="another robot, configuration or version"):
            first._restore(state)


@EVERY_CASE
def test_after_a_reset_every_part_is_as_new(case):
    used, blocks = drawn(case, 3000)
    # These are settings, which a reset leaves as the user has made them.
    lasting = ("tare", "payload", ".hold", ".squeeze", ".compliance_centre")
    lasting += (".sphere", ".capsule", ".box", ".points", ".stage")
    blocks = [([each for each in sent if not each[0].endswith(lasting)], it) for sent, it in blocks]
    play(used, blocks[:20])
    robot, results = used.robot, []
    q = np.clip(0.3, robot.lower, robot.upper)
    for controller in (used, opspace.Controller(robot, used.config)):
        controller.reset(q, 0 * q, 0 * q)
        results.append(columns_of(controller, play(controller, blocks[20:])[0]))
    for name in results[0]:
        if name.startswith("output.") or name == "acceleration":
            np.testing.assert_array_equal(results[0][name], results[1][name], name)

"""One robot, queried by several threads at once."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from recording import URDF

import opspace


def test_threads_that_share_a_robot_get_their_own_answers():
    robot = opspace.Robot(URDF)

    def answers(q):
        terms = robot.task_dynamics(q, q, "link3")
        parts = [*vars(terms).values(), *robot.pose(q, "link3"), robot.jacobian(q, "link3")]
        return np.concatenate([part.ravel() for part in [*parts, robot.bias(q, q)]])

    poses = np.random.default_rng(0).uniform(-1, 1, (1000, 3))
    alone = [answers(q) for q in poses]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(answers, poses))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_array_equal(together, alone)

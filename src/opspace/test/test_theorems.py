"""Khatib's (1993) three theorems, on random configurations, against MuJoCo's dynamics."""

import numpy as np
import pytest
from opspace.analysis import effective_inertia, effective_mass
from other_arms import ARMS
from scipy.linalg import eigh
from several_arms import BARE, Chain, Truth, first_effort, object_config, regular_states, team

import opspace

TEAMS = [("ur5", "ur5"), ("ur5", "panda"), ("ur10", "ur5", "panda"), ("ur5",) * 4]


@pytest.mark.parametrize(
    ("name", "kind", "rows"),
    [
        ("panda", "motion_force", slice(0, 6)),
        ("xarm7", "motion_force", slice(0, 6)),
        ("ur5", "position", slice(0, 3)),
        ("ur10", "spherical", slice(0, 3)),
        ("panda", "cylindrical", slice(0, 3)),
        ("panda", "orientation", slice(3, 6)),
    ],
)
def test_null_space_effort_does_not_accelerate_the_task(name, kind, rows):
    robot, frame = ARMS[name].robot(), ARMS[name].frame
    truth = Truth(robot)
    for q, random in regular_states(robot, [frame], np.array(ARMS[name].start), 12):
        v = random.uniform(-0.05, 0.05, len(q))
        efforts = []
        for bandwidth in (np.full(len(q), 0.1), random.uniform(5, 40, len(q))):
            config = {
                "tasks": ["tool", "posture"],
                "tool": {"type": kind, "frame": frame},
                "posture": {"type": "posture", "bandwidth": bandwidth.tolist()},
            }
            efforts.append(first_effort(robot, config, q, v)[1])
        truth.at(q, v)
        change = truth.acceleration(efforts[1]) - truth.acceleration(efforts[0])
        assert np.linalg.norm(change) > 1e-3
        assert np.linalg.norm(truth.jacobian(frame)[rows] @ change) < 1e-4 * np.linalg.norm(change)


@pytest.mark.parametrize("name", ["panda", "xarm7"])
def test_the_whole_is_no_heavier_than_its_last_six_joints(name):
    whole, frame = ARMS[name].robot(), ARMS[name].frame
    mini, truth = opspace.Robot(whole.urdf, whole.joints[1:]), Truth(whole)
    random, lightest = np.random.default_rng(2), 1.0
    for _ in range(100):
        q = random.uniform(whole.lower, whole.upper)
        q[0] = 0  # Where `mini` has that joint locked.
        inertia = whole.task_dynamics(q, 0 * q, frame).inertia
        jacobian = truth.at(q, 0 * q).jacobian(frame)[:, 1:]
        mobility = jacobian @ np.linalg.solve(truth.inertia[1:, 1:], jacobian.T)
        ratios = eigh(mobility, np.linalg.inv(inertia), eigvals_only=True)
        assert ratios.max() <= 1 + 1e-4
        lightest = min(lightest, ratios.min())
        directions = random.normal(size=(20, 3))
        for felt in (effective_mass, effective_inertia):
            alone = felt(mini, q[1:], frame, directions)
            assert (felt(whole, q, frame, directions) <= alone * (1 + 1e-9)).all()
    assert lightest < 0.5


@pytest.mark.parametrize("names", TEAMS)
def test_the_sum_of_the_inertias_is_that_of_the_closed_chain(names):
    robot, frames, start = team(names)
    truth = Truth(robot)
    for q, _ in regular_states(robot, frames, start, 10):
        chain = Chain(truth.at(q, 0 * q), frames)
        total = chain.object_inertia.copy()
        for frame in frames:
            to_hand = np.eye(6)
            to_hand[:3, 3:] = np.cross(robot.pose(q, frame)[0] - chain.origin, np.eye(3))
            total += to_hand.T @ robot.task_dynamics(q, 0 * q, frame).inertia @ to_hand
        assert eigh(total, chain.felt_inertia(), eigvals_only=True) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("names", TEAMS)
def test_the_controller_makes_the_closed_chain_a_unit_mass(names):
    """Equation 39: the object accelerates as asked, so the efforts hold the right Λ⊕, μ⊕ and p⊕."""
    robot, frames, start = team(names)
    truth, bandwidth = Truth(robot), 2.0
    config = {**object_config(frames, bandwidth=bandwidth), **BARE}
    for q, random in regular_states(robot, frames, start, 10):
        motions = Chain(truth.at(q, 0 * q), frames).motions
        state = motions @ random.normal(size=motions.shape[1])
        state *= 0.5 / np.abs(state).max()
        v, twist = state[:-6], state[-6:]
        effort = first_effort(robot, config, q, v)[1]
        acceleration, _ = Chain(truth.at(q, v), frames).respond(effort, twist)
        assert acceleration == pytest.approx(-2 * bandwidth * twist, abs=1e-4)

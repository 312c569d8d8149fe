"""The solver's inequalities, on random problems, against SciPy's least squares and HiGHS."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls

import opspace_core

# The weights that docs/control-law.md states.
SLOWING, LEAVING, REDUNDANCY = 3.0, 300.0, 100.0


@dataclass
class Problem:
    units: np.ndarray
    wanted: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    table: np.ndarray
    levels: list

    def solve(self):
        levels = [np.column_stack(level) for level in self.levels]
        return opspace_core._project(
            self.units, self.wanted, self.lower, self.upper, self.table.ravel(), levels
        )

    def inequalities(self, soft=True):
        """G and h of G x >= h."""
        size = len(self.units)
        table = np.vstack([np.c_[np.eye(size), self.lower, self.upper, np.ones(size)], self.table])
        table = table if soft else table[table[:, -1] == 0]
        rows, lower, upper = table[:, :size], table[:, size], table[:, size + 1]
        return np.vstack([rows, -rows]), np.r_[lower, -upper]

    def violation(self, x, soft=True):
        normals, limits = self.inequalities(soft)
        return (limits - normals @ x).max(initial=0.0)


def draw(seed, rows, size=None):
    """Bounds that admit some point, with a `wanted` that mostly breaks several."""
    random = np.random.default_rng(seed)
    size = size or int(random.integers(1, 15))
    inside, normals = random.normal(size=size) * 5, random.normal(size=(rows, size))
    room = random.exponential(10, (2, size + rows)) + 1e-3
    table = np.c_[
        normals, normals @ inside - 3 * room[0, size:], normals @ inside + 3 * room[1, size:]
    ]
    levels = []
    for _ in range(random.integers(0, 4)):
        count = random.integers(1, 7)
        progress = random.normal(size=count) * random.choice([0, 1, 30])
        levels.append((random.normal(size=(count, size)) * 0.5, progress))
    return Problem(
        random.choice([1, 0.4], size),
        inside + random.normal(size=size) * 15,
        inside - room[0, :size],
        inside + room[1, :size],
        np.c_[table, random.integers(0, 2, rows)],
        levels,
    )


def least_squares_within(matrix, vector, normals, limits):
    """min |matrix z - vector| with normals z >= limits (Lawson and Hanson 1974, chapter 23)."""
    orthogonal, triangle = np.linalg.qr(matrix)
    inverse = np.linalg.inv(triangle)
    free = inverse @ orthogonal.T @ vector
    stacked = np.vstack([(normals @ inverse).T, (limits - normals @ free) / 1e3])
    goal = np.eye(len(stacked))[-1]
    residual = stacked @ nnls(stacked, goal, maxiter=100_000)[0] - goal
    return free - 1e3 * inverse @ residual[:-1] / residual[-1]


def reference(problem):
    """The programme of each level as the manual writes it, within the null space of those above."""
    size = len(problem.units)
    normals, limits = problem.inequalities()
    x, kept = problem.wanted, np.zeros((0, size))
    for jacobian, progress in problem.levels or [(np.zeros((0, size)), np.zeros(0))]:
        basis = null_space(kept) if len(kept) else np.eye(size)
        parts = np.c_[progress, jacobian @ problem.wanted - progress]
        most, offset = np.hypot(1, np.linalg.norm(parts, axis=0)), x - problem.wanted
        last = np.eye(basis.shape[1] + 2)[-2:]
        matrix = np.vstack(
            [
                np.c_[basis / problem.units[:, None], np.zeros((size, 2))],
                SLOWING * last,
                LEAVING * np.c_[jacobian @ basis, parts / most],
            ]
        )
        prices = np.full(2, REDUNDANCY / SLOWING)
        vector = -np.r_[offset / problem.units, prices, LEAVING * jacobian @ offset]
        bounds = np.vstack([np.c_[normals @ basis, np.zeros((len(normals), 2))], last, -last])
        # Rounding must not cut off the last level's answer, which often is all that is left.
        least = np.minimum(limits - normals @ x, 0) - 1e-6 if len(kept) else limits - normals @ x
        z = least_squares_within(matrix, vector, bounds, np.r_[least, 0, 0, -most])
        x, kept = x + basis @ z[:-2], np.vstack([kept, jacobian])
    return x


@pytest.mark.parametrize("rows", [0, 8, 300])
def test_it_finds_what_an_independent_solver_finds(rows):
    binding = 0
    for seed in range(300 if rows < 100 else 60):
        problem = draw(seed, rows)
        x, _, complete = problem.solve()
        assert complete and problem.violation(x) < 1e-6, seed
        assert x == pytest.approx(reference(problem), abs=2e-3), seed
        binding += problem.violation(problem.wanted) > 0
    assert binding > 50


def test_what_keeps_the_bounds_is_left_alone():
    for seed in range(50):
        problem = draw(seed, 8)
        problem.wanted = problem.solve()[0]
        x, slowdowns, _ = problem.solve()
        assert x == pytest.approx(problem.wanted, abs=1e-6) and max([0, *slowdowns]) < 1e-6


def test_lower_levels_never_change_what_a_higher_one_gets():
    for seed in range(200):
        problem = draw(seed, 8)
        if len(problem.levels) < 2:
            continue
        top, x = problem.levels[0][0], problem.solve()[0]
        problem.levels = problem.levels[:1]
        assert top @ x == pytest.approx(top @ problem.solve()[0], abs=1e-6), seed


def test_redundancy_comes_first_then_slowing_along_the_path():
    jacobian = np.array([[1.0, 1, 0], [0, 0, 1]])
    wanted, wide = np.array([10.0, 10, 10]), np.full(3, 100.0)
    level = [(jacobian, jacobian @ wanted)]
    problem = Problem(np.ones(3), wanted, -wide, np.array([4.0, 100, 100]), np.zeros((0, 6)), level)
    x, slowdowns, _ = problem.solve()
    assert x == pytest.approx([4, 16, 10], abs=1e-3) and slowdowns[0] < 1e-9
    problem.upper = np.array([4.0, 6, 100])
    x, slowdowns, _ = problem.solve()
    assert x == pytest.approx([4, 6, 5], abs=1e-2) and slowdowns[0] == pytest.approx(0.5, abs=1e-3)


def test_soft_bounds_give_way_where_bounds_contradict_each_other():
    contradictions = 0
    for seed in range(300):
        problem, random = draw(seed, 8), np.random.default_rng(seed)
        shift = random.normal(size=len(problem.units)) * 20
        problem.lower, problem.upper = problem.lower + shift, problem.upper + shift
        normals, limits = problem.inequalities()
        feasible = linprog(0 * shift, -normals, -limits, bounds=(None, None)).status == 0
        x, _, complete = problem.solve()
        assert complete and problem.violation(x, soft=False) < 1e-5, seed
        assert (problem.violation(x) < 1e-5) == feasible, seed
        contradictions += not feasible
    assert contradictions > 100


def test_it_answers_within_the_joints_bounds_when_its_iterations_run_out():
    problem = draw(1, 3000, size=64)
    problem.wanted *= 1e3
    x, _, complete = problem.solve()
    assert not complete
    assert (problem.lower <= x).all() and (x <= problem.upper).all()

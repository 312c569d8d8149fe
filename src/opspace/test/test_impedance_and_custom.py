"""The impedance task, and tasks and potentials that users write in Python."""

import numpy as np
import pytest
from other_arms import ARMS, Bench, basic_config


def impedance(name, **keys):
    tool = {"type": "impedance", "frame": ARMS[name].frame, **keys}
    return Bench.of(
        name, {"tasks": ["tool", "posture"], "tool": tool, "posture": {"type": "posture"}}
    )


@pytest.mark.parametrize("name", ["ur5", "panda", "xarm7"])
def test_the_stiffness_is_in_newtons_per_metre(name):
    bench = impedance(name, stiffness=[2000, 2000, 400, 20, 20, 20])
    bench.place_surface(0.0, stiffness=1e4)
    target = bench.position + bench.rotation.apply([0, 0, 0.026])
    bench.tool.set_pose(target, bench.rotation.as_quat())
    in_series = 1 / (1 / 400 + 1 / 1e4)
    assert bench.run(2).force[-200:] == pytest.approx(in_series * 0.026, rel=0.01)


def test_the_spring_is_critically_damped_and_takes_a_wrench():
    bench = impedance("ur5", stiffness=[500] * 3 + [30] * 3, axes="root")
    start, push = bench.position, np.array([3.0, -4.0, 5.0])
    bench.tool.set_wrench([*bench.rotation.inv().apply(push), 0, 0, 0])
    along = (bench.run(2).position - start) @ push / (push @ push)
    assert along[-1] == pytest.approx(1 / 500, rel=0.01) and along.max() < 1.01 / 500


def test_an_axis_without_stiffness_is_free():
    bench = impedance("panda", stiffness=[0, 1000, 1000, 30, 30, 30], axes="root")
    start = bench.position
    twist = np.linalg.pinv(bench.robot.jacobian(bench.q, bench.frame))[:, 0]
    bench.data.qvel[bench.dofs] = 0.1 * twist
    moved = bench.run(2).position[-1] - start
    assert moved == pytest.approx([0.1 / 2, 0, 0], abs=0.003)  # Its speed over `min_damping`.


def test_the_springs_force_is_bounded():
    bench = impedance("ur5", stiffness=[3000] * 3 + [30] * 3, max_force=25)
    bench.place_surface(0.0)
    bench.tool.set_pose(
        bench.position + bench.rotation.apply([0, 0, 0.1]), bench.rotation.as_quat()
    )
    assert bench.run(1.8).force[-1] == pytest.approx(25, rel=0.01)


def with_task_below_the_tool():
    config = basic_config("panda_hand_tcp")
    config |= {"tasks": ["tool", "elbow", "posture"], "elbow": {"type": "custom", "unit": 0.5}}
    return Bench.of("panda", config)


def test_a_task_written_in_python_runs_in_the_null_space_and_lapses():
    bench = with_task_below_the_tool()
    elbow, robot = bench.controller.task("elbow"), bench.robot

    def each(time):
        if round(1000 * time) % 10 == 0:
            sideways = robot.pose(bench.q, "panda_link4")[0][1]
            elbow.set_coordinates(robot.jacobian(bench.q, "panda_link4")[1], 0.05 - sideways)

    assert bench.run(1.5, each=each).drift < 2e-4
    assert robot.pose(bench.q, "panda_link4")[0][1] == pytest.approx(0.05, abs=1e-3)
    assert bench.run(2).q[-1] == pytest.approx(ARMS["panda"].start, abs=0.01)


def test_a_potential_written_in_python_shifts_the_posture_and_lapses():
    bench = Bench.of("panda")
    posture = bench.controller.task("posture")

    def each(time):
        posture.set_gradient(np.eye(7)[0] * 20 * (bench.q[0] - 0.4))

    assert bench.run(2, each=each).drift < 2e-4 and bench.q[0] > 0.1
    assert abs(bench.run(2).q[-1, 0]) < 0.01

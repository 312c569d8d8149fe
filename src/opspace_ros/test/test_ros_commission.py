"""Commissioning over real DDS, by a process that has no simulator, of a twin in another."""

import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

pytest.importorskip("opspace_msgs.action", reason="needs ROS 2: run `make test-ros`")

import twin_node
from opspace.config import load_config
from ros_harness import CONTROLLER, PATIENCE, Session

SEED = 47
ON_A_ROBOT = (
    "import sys; sys.modules.update(dict.fromkeys(['mujoco', 'plotly', 'viser', 'opspace_sim']));"
    "from opspace_ros.commission import main; main()"
)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with closing(Session()) as made:
        made.logs = tmp_path_factory.mktemp("logs")
        made.execute(sys.executable, twin_node.__file__, SEED, made.logs, *made.ros_args())
        made.connect()
        yield made


@contextmanager
def commission(session, out, *options, program=("-c", ON_A_ROBOT)):
    words = [*program, f"{session.namespace}/{CONTROLLER}", "--out", out, *options]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *map(str, words)], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_nothing_moves_without_a_yes(session, tmp_path):
    with commission(session, tmp_path, program=("-m", "opspace", "commission", "--ros")) as process:
        said = process.communicate("\n", PATIENCE)[0]
    assert process.returncode == 1 and "shoulder_pan_joint" in said and "Nothing was moved" in said
    session.wait(0.1)
    assert session.state.last_request == 0 and not list(tmp_path.iterdir())


def test_it_measures_a_joint_from_the_recorded_log(session, tmp_path):
    options = "--joints", "elbow_joint", "--record", session.logs
    with commission(session, tmp_path, *options) as process:
        said = process.communicate("yes\n", 5 * PATIENCE)[0]
    assert process.returncode == 0 and "from its log" in (tmp_path / "report.html").read_text(), (
        said
    )
    config, plant = load_config(tmp_path / "controller.yaml"), twin_node.twin(SEED)[1]
    draw = plant.draw
    assert config["friction.static"][2] == pytest.approx(draw.friction[2], 0.02)
    assert config["friction.viscous"][2] == pytest.approx(draw.viscous[2], 0.1)
    assert config["motor_inertia"][2] == pytest.approx(draw.rotors[2], 0.2)
    lag = float(said.partition("The lag is ")[2].split()[0]) / 1000
    hold = (plant.period - plant.timestep) / 2
    assert lag == pytest.approx(draw.delay + draw.lag + hold, abs=1e-3)


def test_an_interrupt_stops_the_arm_and_ends_the_lease(session, tmp_path):
    with commission(session, tmp_path, "--yes") as process:
        session.until(lambda: session.signal("input.velocity")[0] < -0.1 or process.poll())
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=PATIENCE)
    assert process.returncode == 130 and not (tmp_path / "controller.yaml").exists()
    session.wait(1.2)
    stopped = session.signal("input.position")
    session.wait(1.0)  # A lease that was still held would have run out by then.
    assert np.abs(session.signal("input.position") - stopped).max() < 2e-3
    assert not session.state.fault

"""The example that drives franky-sim's FR3 through pylibfranka. Neither is our code."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from opspace.cli import main

EXAMPLE = Path(__file__).parents[3] / "examples" / "franka"
pytestmark = pytest.mark.skipif(
    not (
        os.environ.get("OPSPACE_FRANKA_TEST")
        and find_spec("franky_sim")
        and find_spec("pylibfranka")
    ),
    reason="run `make test-franka`, which installs pylibfranka and franky-sim, and isolates them",
)


def figures(text):
    return {name: float(value) for name, value in re.findall(r"^([a-z ]+): ([-\d.]+)", text, re.M)}


def drive(folder):
    """What the client and the server print, and the client's errors."""
    command = [sys.executable, EXAMPLE / "simulated_fr3.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert "listening" in server.stdout.readline()
            command = [sys.executable, EXAMPLE / "control.py", folder, "--press", "10"]
            client = subprocess.run(command, capture_output=True, text=True, timeout=600)
            printed = client.stdout + server.communicate(timeout=60)[0]
        finally:
            server.kill()
    print(printed)
    return figures(printed), client.stderr


def init(folder, *options):
    urdf = Path(find_spec("franky_sim").origin).parent / "assets" / "fr3.urdf"
    with pytest.raises(SystemExit, match="0"):
        main(["init", str(urdf), "--frame=fr3_hand_tcp", f"--out={folder}", *options])


def test_efforts_move_and_press_and_a_wrong_gravity_setting_stops_the_arm(tmp_path):
    init(tmp_path)
    found, errors = drive(tmp_path)
    assert not errors
    assert found["step error"] < 2 and found["return error"] < 2
    assert found["force"] == pytest.approx(10, abs=1) and found["peak force"] < 20
    assert found["effort rate"] < 1000

    config = tmp_path / "controller.yaml"
    config.write_text(config.read_text().replace("adds_gravity: true", "adds_gravity: false"))
    assert "the fault gravity_setting" in drive(tmp_path)[1]


def test_positions_move_and_press_within_the_arms_limits(tmp_path):
    init(tmp_path, "--drive=position")
    found, errors = drive(tmp_path)
    assert not errors
    assert found["step error"] < 2 and found["return error"] < 2
    assert found["force"] == pytest.approx(10, abs=1) and found["peak force"] < 20
    assert 0 < found["acceleration"] < 10 and found["jerk"] < 5000

"""The launch file and the `polish` action, run with the commands that the manual gives."""

import json
import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
import yaml

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

PATIENCE = 900  # s of wall time. In lock step a slow computer only takes longer.
LOCAL = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
LAUNCH = ["ros2", "launch", "canopy_polishing_app", "polishing.launch.py", "rviz:=false"]


def run(*command):
    return subprocess.run(command, env=LOCAL, capture_output=True, text=True, timeout=PATIENCE)


@contextmanager
def launched(folder, **arguments):
    """Gives the namespace, once the controller is active."""
    arguments["namespace"] = f"test_{secrets.token_hex(4)}"
    # A job in a shell's background ignores SIGINT, and the launch would inherit that.
    command = ["env", "--default-signal=INT", *LAUNCH] + [
        f"{name}:={value}" for name, value in arguments.items()
    ]
    output = folder / "launch.txt"
    with output.open("w") as file:
        launch = subprocess.Popen(
            command, env=LOCAL, stdout=file, stderr=file, start_new_session=True
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not any(
            "spawner" in line and "finished cleanly" in line
            for line in output.read_text().splitlines()
        ):
            assert launch.poll() is None and time.monotonic() < deadline
            time.sleep(0.5)
        yield "/" + arguments["namespace"]
    finally:
        launch.send_signal(signal.SIGINT)
        try:
            launch.wait(120)
        except subprocess.TimeoutExpired:
            os.killpg(launch.pid, signal.SIGKILL)
        print(output.read_text())


def test_the_action_polishes_the_canopy_within_the_limits(tmp_path):
    goal = run("ros2", "run", "canopy_polishing_app", "example_goal").stdout
    metrics, logs = tmp_path / "metrics.json", tmp_path / "logs"
    with launched(tmp_path, lock_step=True, prefix="left_", metrics=metrics, record=logs) as space:
        sent = run(
            "ros2", "action", "send_goal", f"{space}/polish", "opspace_msgs/action/Polish", goal
        )
        assert "SUCCEEDED" in sent.stdout, sent.stdout[-1000:] + sent.stderr

    results = json.loads(metrics.read_text())
    print(json.dumps(results, indent=1))
    assert results["experiment"] == "mobile-polishing" and results["passed"]
    assert results["metrics"]["force_error"]["value"] <= 1.5
    assert results["metrics"]["path_error"]["value"] <= 0.01
    replay = run(sys.executable, "-m", "opspace", "replay", next(logs.iterdir()))
    assert replay.returncode == 0, replay.stdout + replay.stderr


def test_with_the_arms_configuration_the_base_stands_still(tmp_path):
    goal = run("ros2", "run", "canopy_polishing_app", "example_goal", "--duration=4").stdout
    with launched(tmp_path, config="arm.yaml") as space:
        sent = run(
            "ros2", "action", "send_goal", f"{space}/polish", "opspace_msgs/action/Polish", goal
        )
        assert "SUCCEEDED" in sent.stdout, sent.stdout[-1000:] + sent.stderr
        topic = ["--field=pose.pose.position", f"{space}/odom", "nav_msgs/msg/Odometry"]
        echo = run("ros2", "topic", "echo", "--once", "--no-daemon", *topic).stdout
    assert max(map(abs, next(yaml.safe_load_all(echo)).values())) < 0.002


def test_mock_hardware_needs_no_simulator(tmp_path):
    with launched(tmp_path, hardware="mock") as space:
        topic = f"{space}/opspace_controller/current_pose"
        echo = run(
            "ros2", "topic", "echo", "--once", "--no-daemon", topic, "geometry_msgs/msg/PoseStamped"
        )
    assert "frame_id: odom" in echo.stdout
    assert "serve_links" not in (tmp_path / "launch.txt").read_text()


def test_a_mistake_in_the_configuration_stops_the_launch_before_anything_starts(tmp_path):
    config = tmp_path / "controller.yaml"
    config.write_text("tasks: [tool]\ntool: {type: motion_force, frame: pda}\n")
    result = run(*LAUNCH, f"config:={config}")
    assert result.returncode != 0
    assert "'pda'" in result.stdout + result.stderr
    assert "process started" not in result.stdout

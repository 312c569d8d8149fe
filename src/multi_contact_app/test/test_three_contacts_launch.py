"""The three-contact experiment under the real controller_manager, as the manual starts it."""

import json
import os
import secrets
import signal
import socket
import subprocess

import pytest

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

LOCAL = {**os.environ, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}


def test_three_contacts_keep_their_limits_under_controller_manager(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    space, metrics = f"test_{secrets.token_hex(4)}", tmp_path / "metrics.json"
    command = ["ros2", "launch", "multi_contact_app", "three_contacts.launch.py", "rviz:=false"]
    command += ["lock_step:=true", f"namespace:={space}", f"metrics:={metrics}"]
    command += [f"arm_address:=127.0.0.1:{port}"]
    steps = ["ros2", "run", "multi_contact_app", "step_forces", "--timeout=300"]
    steps += [f"--controller=/{space}/opspace_controller"]
    # A job in a shell's background ignores SIGINT, and the launch would inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    launch = subprocess.Popen(command, env=LOCAL, start_new_session=True)
    signal.signal(signal.SIGINT, previous)
    try:
        subprocess.run(steps, env=LOCAL, timeout=900, check=True)
    finally:
        launch.send_signal(signal.SIGINT)
        try:
            launch.wait(120)
        except subprocess.TimeoutExpired:
            os.killpg(launch.pid, signal.SIGKILL)

    results = json.loads(metrics.read_text())
    print(json.dumps(results, indent=1))
    assert results["experiment"] == "three-contacts"
    assert results["passed"], results["failures"]

"""The live view, served on the loopback interface."""

import socket
from urllib.request import ProxyHandler, build_opener

import numpy as np
from opspace.log import Shape
from opspace.view import LiveView
from recording import URDF

import opspace


def test_it_serves_a_page_and_moves_the_robot_and_the_scene():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    joints = {"joint1": 0.4, "joint2": -0.3, "joint3": 1.0}
    with LiveView(URDF, [Shape("box", (1, 1, 1), parent="true.crate")], port) as view:
        assert view._server.get_host() == "127.0.0.1"
        assert build_opener(ProxyHandler({})).open(view.url, timeout=60).status == 200
        view.update(0.0, joints, {"true.crate": [1, 2, 3, 0, 0, 1, 0]}, "<b>", trail=[0, 0, 0])
        position, _ = opspace.Robot(URDF).pose(list(joints.values()), "link3")
        np.testing.assert_allclose(view._frames["0/link3"].position, position)
        np.testing.assert_allclose(view._frames["true.crate"].wxyz, [0, 0, 0, 1])
        assert "&lt;b&gt;" in view._status.content
        assert not view.wait_for_browser(0)

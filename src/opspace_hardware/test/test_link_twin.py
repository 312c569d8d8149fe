"""A twin behind the drive links that a launch gives it, under the C++ ends and the real law."""

import json
from contextlib import ExitStack, closing
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from link_harness import Host
from opspace.sequence import Sequencer, wait
from opspace.skills import press
from opspace_ros.hardware_blocks import with_twin_hardware
from opspace_sim.envelope import twin_subject
from opspace_sim.links import LinkServer
from opspace_sim.links.twin_scene import TwinScene
from scipy.spatial.transform import Rotation

import opspace


def files(folder, subject, scene):
    config = subject.config | {"ros.force_sensor.interface": "makers_name"}
    urdf = with_twin_hardware(opspace.Controller(subject.robot, config), {})
    texts = {"robot.urdf": urdf, "controller.yaml": yaml.safe_dump(config), "scene.py": scene}
    for name, text in texts.items():
        (folder / name).write_text(text)
    return [folder / name for name in texts]


@pytest.mark.parametrize("twin", ["franka", "ur-position", "ur-velocity"])
def test_it_stands_until_it_is_commanded_and_then_presses(twin, tmp_path):
    subject = twin_subject(twin)
    position, quaternion = subject.robot.pose(subject.start, subject.frame)
    normal = -Rotation.from_quat(quaternion).apply([0, 0, 1])
    text = (
        f"from opspace_sim import ElasticSurface\nSTART = {subject.start.tolist()}\nSURFACE = "
        f"ElasticSurface({subject.frame!r}, {position.tolist()}, {normal.tolist()}, 2e4, gap=0.002)"
    )
    scene = TwinScene(*files(tmp_path, subject, text), seed=3)
    plant, controller = scene.plant, opspace.Controller(subject.robot, subject.config)
    with ExitStack() as stack:
        server = stack.enter_context(LinkServer(plant, scene.run.robot.urdf))
        block = ElementTree.fromstring(scene.run.robot.urdf).find("ros2_control[@name='twin']")
        host = stack.enter_context(closing(Host(ElementTree.tostring(block), *server.addresses)))
        host.open()

        def run(active):
            for _ in range(round(controller.rate / 100)):
                server.report()
                assert host.read(plant.time)
                readings = host.states("position"), host.states("velocity"), host.states()[-6:]
                host.write(getattr(controller.update(*readings), plant.drive) if active else None)
                server.advance()

        for _ in range(20):
            run(active=False)
        assert plant.true_q == pytest.approx(subject.start, abs=1e-4)
        controller.reset(host.states("position"), host.states("velocity"))
        run(active=True)

        def hold():
            yield from wait(controller, 1.5, "press")
            held.update(json.loads(scene.write_metrics())["metrics"])

        held, spot = {}, position - 0.002 * normal
        steps = press(controller, spot, quaternion, 10.0, hold, standoff=0.002)
        sequencer = Sequencer(controller, steps)
        while sequencer.step() is None:
            run(active=True)
    assert sequencer.outcome.success, sequencer.outcome
    assert held["contact_force"]["value"] == pytest.approx(10, abs=1.5)
    peak = json.loads(scene.write_metrics())["metrics"]["contact_peak_force"]["value"]
    assert held["contact_force"]["value"] <= peak < 20 and len(plant.trace) == 0
    assert np.abs(plant.true_q - subject.start).max() < 0.05


@pytest.mark.parametrize(
    ("text", "words"),
    [("START = 1 / 0", "ZeroDivision"), ("PARTS = [3]", "not a part"), ("START = [0]", "start")],
)
def test_a_bad_scene_is_refused(text, words, tmp_path):
    with pytest.raises(opspace.OpspaceError, match=words):
        TwinScene(*files(tmp_path, twin_subject("ur-position"), text))

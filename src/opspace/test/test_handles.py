"""Each type of task has a handle whose methods make all of its requests."""

from types import SimpleNamespace

import numpy as np
import pytest
from opspace.handles import HANDLES, Contact, FrameTask, Grasp
from opspace.packages import share_directory

import opspace
import opspace_core
from opspace import ArgumentError, Task

POSE, SIX = [0.5, 0.1, 0.4, 0, 0, 0, 1], [1, 2, 3, 4, 5, 6]
JOINTS = np.arange(12) / 100
HAND = {"frame": "left_grip"}
SECTIONS = {
    "augmented_object": {
        "grasps": ["left", "right"],
        "left": {**HAND, "sensor": "force_sensor"},
        "right": {"frame": "right_grip", "sensor": "right_sensor"},
        "mass": 1.0,
    },
    "contact": {"contacts": ["tip", "pad"], "tip": HAND, "pad": {**HAND, "kind": "plane"}},
    "custom": {"size": 1},
    "joint_impedance": {},
    "mid_range": {"joints": ["left_joint5"]},
    "posture": {},
}
# For each request: the method that makes it, its arguments, and the values that it must send.
CALLS = {
    "clear_jam": [("clear_jam", [], [])],
    "compliance_centre": [("set_compliance_centre", [SIX[:3]], SIX[:3])],
    "comply": [("comply", [range(25)], range(25))],
    "coordinates": [
        ("set_target", [0.5, 0.2, 0.3], [0.5, 0.2, 0.3]),
        ("set_coordinates", [JOINTS, 0.1], [*JOINTS, 0.1, 0, 0]),
    ],
    "direction": [("set_direction", [SIX[:3]], SIX[:3])],
    "force": [("set_force", [10], [10])],
    "forces": [("set_forces", [[10, 15]], [10, 15])],
    "gradient": [("set_gradient", [JOINTS], JOINTS)],
    "handle_wrench": [("set_handle_wrench", [SIX], SIX)],
    "hold": [("hold", [], [1])],
    "joint_velocity": [("set_joint_velocity", [JOINTS], JOINTS)],
    "joints": [("set_joints", [JOINTS], JOINTS)],
    "mode": [("set_mode", ["insertion"], [1])],
    "point": [("set_point", [SIX[:3]], SIX[:3])],
    "pose": [("set_pose", [POSE[:3], POSE[3:]], POSE)],
    "squeeze": [("set_squeeze", [20], [20])],
    "twist": [("set_twist", [SIX], SIX)],
    "wrench": [("set_wrench", [SIX], SIX)],
}


@pytest.fixture(scope="module")
def robot():
    path = share_directory("multi_contact_app") / "urdf" / "two_pumas.urdf.xacro"
    return opspace.Robot.from_urdf(path)


def started(robot, kind):
    config = {
        "force_sensor": {"frame": "left_ft_sensor"},
        "force_sensors": ["right_sensor"],
        "right_sensor": {"frame": "right_ft_sensor"},
        "tasks": ["task"],
        "task": {"type": kind, **SECTIONS.get(kind, HAND)},
    }
    controller = opspace.Controller(robot, config)
    q = np.tile([0, -0.8, 3.0, 0, 0.94, 0], 2)
    controller.reset(q, 0 * q)
    assert controller.update(q, 0 * q, np.zeros((2, 6))).fault is None
    return controller


def with_sections(task):
    """A handle and those of its contacts or grasps, by their full names."""
    handles = [task]
    if isinstance(task, opspace.ContactTask):
        handles += [task.contact("tip"), task.contact("pad")]
    if isinstance(task, opspace.AugmentedObjectTask):
        handles += [task.grasp("left"), task.grasp("right")]
    return {each.name: each for each in handles}


@pytest.mark.parametrize("kind", opspace_core.task_types())
def test_every_request_has_a_method(robot, kind):
    controller, sent = started(robot, kind), []
    controller.send = lambda name, values: sent.append((name, list(values)))
    handles = with_sections(controller.task("task"))
    assert type(handles["task"]) is HANDLES[kind] is getattr(opspace, HANDLES[kind].__name__)
    for request in controller.requests:
        if request.name.startswith("task."):
            section, _, name = request.name.rpartition(".")
            task = handles[section]
            method, arguments, values = next(c for c in CALLS[name] if hasattr(task, c[0]))
            getattr(task, method)(*arguments)
            assert sent == [(request.name, list(values))] and len(values) in request.sizes
            sent.clear()


@pytest.mark.parametrize("kind", opspace_core.task_types())
def test_every_property_gives_its_signal(robot, kind):
    controller = started(robot, kind)
    # Values that differ from signal to signal, so that a property cannot read the wrong one.
    random = np.random.default_rng(0)
    signals = {each.name: 1 + random.random(each.size) for each in controller.signals}
    controller.signal = signals.__getitem__
    for task in with_sections(controller.task("task")).values():
        own = [name for name in dir(type(task)) if not hasattr(Task, name)]
        for name in (n for n in own if isinstance(getattr(type(task), n), property)):
            signal = {"grasp_wrenches": "shares", "moments": "force"}.get(name, name)
            expected, value = signals[f"{task.name}.{signal}"], getattr(task, name)
            if isinstance(value, int):  # A flag or a count
                assert value == 1
                expected[:] = 0
                assert getattr(task, name) == 0
            elif name == "mode":
                assert value == "insertion"
            else:
                part = {"force": slice(1), "moments": slice(1, None)}.get(name, slice(None))
                value = np.concatenate(value) if isinstance(value, tuple) else np.ravel(value)
                assert np.array_equal(value, expected[part]), name


def test_the_core_takes_modes_and_holds_as_the_handles_number_them(robot):
    tool = started(robot, "guided").task("task", opspace.GuidedTask)
    for mode in ("insertion", "position"):
        tool.set_mode(mode)
        assert tool.mode == tool.label("mode") == mode
    with pytest.raises(ArgumentError, match="did you mean 'insertion'"):
        tool.set_mode("insert")
    box = started(robot, "augmented_object").task("task", opspace.AugmentedObjectTask)
    box.hold()
    assert box.holding and type(box.grasp("left")) is Grasp
    box.release()
    assert not box.holding


def test_a_contact_takes_as_many_moments_as_its_kind_has(robot):
    controller = started(robot, "contact")
    contacts = controller.task("task", opspace.ContactTask)
    controller.start_recording()
    contacts.contact("pad").set_force(10, [0.1, 0.2])
    assert [list(values) for _, _, values in controller.drain()[1]] == [[10, 0.1, 0.2]]
    assert type(contacts.contact("tip")) is Contact and contacts.contact("tip").phase == "free"
    with pytest.raises(ArgumentError, match="'moments' must have 0 numbers, not 1"):
        contacts.contact("tip").set_force(10, [0.1])
    with pytest.raises(ArgumentError, match="unknown contact 'top'; did you mean 'tip'"):
        contacts.contact("top")


def test_a_handle_of_the_wrong_kind_is_refused(robot):
    controller = started(robot, "impedance")
    assert type(controller.task("task", FrameTask)) is opspace.ImpedanceTask
    wrong = "'task' has the type impedance, whose handle is ImpedanceTask, not GuidedTask"
    with pytest.raises(ArgumentError, match=wrong):
        controller.task("task", opspace.GuidedTask)
    with pytest.raises(ArgumentError, match=wrong):
        opspace.GuidedTask.of(controller, "task")
    with pytest.raises(ArgumentError, match="'kind' must be a class such as"):
        controller.task("task", "impedance")


def test_a_link_that_knows_no_handles_gets_one(robot):
    controller = started(robot, "guided")
    link = SimpleNamespace(task=lambda _: None, send=controller.send, signal=controller.signal)
    opspace.GuidedTask.of(link, "task").set_mode("insertion")
    assert controller.task("task").label("mode") == "insertion"

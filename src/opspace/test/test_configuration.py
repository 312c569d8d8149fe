"""Configurations: what is read as meant, and what is refused by name."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from opspace.config import LAW_KEYS, load_config
from opspace_ros.setup_files import manager_parameters
from opspace_sim.campaign import parse_changes
from other_arms import ARMS, Bench, basic_config

import opspace

ARM = ARMS["ur5"]
ROBOT = ARM.robot()
CLEAN = yaml.safe_dump(basic_config("tool0"))


def values(config):
    return {each.name: each.value for each in opspace.Controller(ROBOT, config).parameters}


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "réglages du bras.yaml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("frame: tool0\n  type", "frame: tool_0\n  type", "tool.frame.*'tool_0'.*mean 'tool0'"),
        ("frame: tool0\n  type", "frame: base_link\n  type", "tool.frame.*no joint moves"),
        ("frame: tool0\n  type", "frme: tool0\n  type", "'tool.frame' is missing.*'tool.frme'"),
        ("bandwidth", "bandwith", "'tool.bandwith'; did you mean 'tool.bandwidth'"),
        ("rate:", "rat:", "'rat'; did you mean 'rate'"),
        ("rate:", "limts: {margin: 0.1}\nrate:", "'limts.margin'; did you mean 'limits.margin'"),
        ("rate:", "limts: 1\nrate:", "'limts'"),
        ("rate:", "limits: 1\nrate:", "'limits' must be a section"),
        ("tasks:", "task:", "'tasks' is missing.*'task'"),
        ("- posture\n", "", "'posture' is not listed in 'tasks'"),
        ("motion_force", "motionforce", "did you mean 'motion_force'"),
        ("- fz", "- z", "tool.force_axes.*'z'"),
        ("force_sensor:\n  frame: tool0\n", "", "force control needs a sensor"),
        ("force_sensor:", "force_senor:", "add 'force_sensor.frame'"),
        ("30.0", "-30", r"'tool.bandwidth'.*\(0, 500\].*-30"),
        ("30.0", "0", r"'tool.bandwidth'.*\(0, 500\]"),
        ("30.0", ".nan", r"'tool.bandwidth'.*\(0, 500\].*nan"),
        ("30.0", "true", "'tool.bandwidth'.*true"),
        ("30.0", "30,5", "'tool.bandwidth'.*30,5"),
        ("30.0", "", "'tool.bandwidth'"),
        ("30.0", "[30, 30]", "'tool.bandwidth'.*length 6"),
        ("1000", "0", r"'rate'.*\[10, 20000\]"),
        ("  bandwidth", "\tbandwidth", "not valid YAML.*It has tabs"),
        ("rate: ", "rate:\u00a0", "not valid YAML.*no-break spaces"),
        ("1000", "16:40", "'rate'.*'16:40'"),
        ("30.0", "0:30.0", "'tool.bandwidth'.*'0:30.0'"),
        ("30.0", "!!bool 3", "not valid YAML"),
        ("rate: 1000", "rate: 1000\nrate: 500", "'rate' is given twice, on line"),
        ("rate: 1000", "rate: [1000", "not valid YAML.*line"),
        ("rate:", "base: {joints: [elbow]}\nrate:", "base.joints.*mean 'elbow_joint'"),
        ("rate:", "joints: [elbow_joint]\nrate:", "'joints'.*loaded with"),
    ],
)
def test_a_mistake_is_refused_by_name(tmp_path, old, new, message):
    assert old in CLEAN
    with pytest.raises(opspace.ConfigError, match=message):
        opspace.Controller(ROBOT, saved(tmp_path, CLEAN.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("30.0", "30"),
        ("30.0", "3e1"),
        ("30.0", "[30, 30.0, 3e1, 30, 30, 30]"),
        ("1000", "1e3"),
        ("0.005", "5e-3"),
        ("force_axes:\n  - fz", "force_axes: fz"),
        ("rate:", "limits:\nrate:"),
    ],
)
def test_numbers_and_lists_are_read_as_meant(tmp_path, old, new):
    assert values(saved(tmp_path, CLEAN.replace(old, new))) == values(basic_config("tool0"))


@pytest.mark.parametrize(
    ("spelled", "meant"),
    [
        ("0500", 500.0),
        ("-089", -89.0),
        ("[010, 08, 1e1, -.5, +2., 1_000, 0x10]", [10.0, 8.0, 10.0, -0.5, 2.0, 1000.0, 16.0]),
        ("'0500'", "0500"),
        ("1:30", "1:30"),
        ("2026-01-31", "2026-01-31"),
        ("=", "="),
        ("yes", True),
        ("[on, no]", ["on", "no"]),
        ("[007, 1.10, off, j2]", ["007", "1.10", "off", "j2"]),
    ],
)
def test_the_traps_of_yaml_1_1(tmp_path, spelled, meant):
    assert repr(load_config(saved(tmp_path, f"key: {spelled}"))) == repr({"key": meant})
    assert parse_changes([f"key={{in: {spelled}}}"]) == {"key": {"in": meant}}


def test_a_launch_gives_ros_the_number_and_not_its_spelling(tmp_path):
    controller = opspace.Controller(ROBOT, saved(tmp_path, CLEAN.replace("1000", "0500")))
    nodes = {name: node["ros__parameters"] for name, node in manager_parameters(controller).items()}
    assert nodes["/**/controller_manager"]["update_rate"] == 500
    assert nodes["/**/opspace_controller"]["rate"] == 500


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding):
    path = saved(tmp_path, f"# réglé à 30\n{CLEAN}".replace("\n", "\r\n"), encoding)
    assert values(path) == values(basic_config("tool0"))


def test_the_ros_wrapping_is_optional():
    law = {**basic_config("tool0"), "joints": ROBOT.joints, "ros": {"state_rate": 50}}
    manager = {"ros__parameters": {"update_rate": 1000, "arm": {"type": "a/Plugin"}}}
    for wrapped in (
        {"ros__parameters": law},
        {"/**": {"ros__parameters": law}},
        {"cell": {"controller_manager": manager, "arm": {"ros__parameters": law}}},
    ):
        assert values(wrapped) == values(basic_config("tool0"))


def test_oversized_files_are_refused(tmp_path):
    with pytest.raises(opspace.FileError, match="limit of 1 MiB"):
        opspace.Controller(ROBOT, saved(tmp_path, "#" * 2**20 + "\n" + CLEAN))
    laughs = "a0: &a0 {x: 1}\n" + "".join(
        f"a{i}: &a{i} {{{', '.join(f'k{k}: *a{i - 1}' for k in range(9))}}}\n" for i in range(1, 10)
    )
    with pytest.raises(opspace.ConfigError, match="more than 10000 keys"):
        opspace.Controller(ROBOT, saved(tmp_path, laughs))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        # The list is never closed: only a reader that stops early can fail to notice.
        ("a: [" + "1," * 500_000, "more than 10000 keys and values"),
        ("a: " + "[" * 500_000, "nested more than 50 deep"),
        (f"a: &a {[1] * 6000}\nb: *a", "lists have more than 10000 entries"),
        (
            f"a: &a {dict.fromkeys(range(1000), 1)}\nb: {{<<: [{'*a,' * 200}]}}",
            "merges more than 100000 keys",
        ),
    ],
    ids=["list", "nesting", "aliases", "merges"],
)
def test_too_many_values_are_refused_before_all_are_read(tmp_path, text, message):
    with pytest.raises(opspace.ConfigError, match=message):
        load_config(saved(tmp_path, text))


def test_a_refused_change_leaves_the_old_value():
    def efforts(*changes):
        bench = Bench.of("ur5", mass_error=0.05)
        for key, value in changes:
            with pytest.raises(opspace.ConfigError, match=key):
                bench.controller.set_parameter(key, value)
        return bench.run(0.05).effort

    bad = [("tool.bandwidth", value) for value in (-1, 0, np.nan, [1, 2], "fast", None)]
    assert (efforts(*bad, ("rate", 500), ("tool.bandwith", 10)) == efforts()).all()


def test_a_live_change_takes_effect():
    def sag(bandwidth):
        bench = Bench.of("ur5", mass_error=0.05)
        bench.controller.set_parameter("tool.bandwidth", bandwidth)
        return bench.run(0.3).drift

    assert sag(60) < sag(20) / 3


def test_a_configuration_cannot_widen_the_urdfs_limits():
    config = {**basic_config("tool0"), "limits": {"effort": 1e4, "effort_rate": 1e9}}
    controller = opspace.Controller(ROBOT, config)
    controller.reset(ARM.start, np.zeros(6))
    effort = controller.update(ARM.start, np.full(6, 4.0)).effort
    assert np.abs(effort / ROBOT.effort_limit).max() == pytest.approx(1)


def test_keys_of_other_nodes_under_the_wildcard_are_ignored_but_a_misspelling_is_not():
    law = {"tasks": ["arm"], "arm": {"type": "posture"}}
    theirs = {"arm_prefix": "", "robot_type": "fr3", "load_gripper": True, "gripper": {"type": "a"}}

    def build(shared, own):
        nodes = {"/**": shared, "controller": own} if own else {"/**": shared}
        return opspace.Controller(ROBOT, {key: {"ros__parameters": v} for key, v in nodes.items()})

    assert (
        build(theirs | {"rate": 500}, law).rate
        == build(theirs | law | {"rate": 500}, {}).rate
        == 500
    )
    for shared, own in [
        ({"hardware_add_gravity": True}, law),
        ({"arm": {"bandwith": 3}}, law),
        (law | {"rtae": 500}, {}),
        ({}, law | theirs),
    ]:
        with pytest.raises(opspace.ConfigError, match="unknown key"):
            build(shared, own)


def test_the_list_of_the_laws_keys_is_complete():
    page = (Path(__file__).parents[3] / "docs" / "parameters.md").read_text("utf-8")
    top = page.split("\n## Top level\n")[1].split("\n## ")[0].split("| Request")[0]
    words = re.findall(r"^\| `(\w+)` \|", top, re.M) + re.findall(r"^## `(\w+)`$", page, re.M)
    assert set(words) == LAW_KEYS

"""What a release offered is still there. Additions are free; see docs/interface.md."""

import json
import re
import subprocess
import sys
from pathlib import Path

import interface
import numpy as np
import pytest
import yaml
from insertion_app.plan import Plan

ROOT = Path(__file__).parents[3]
RELEASE = Path(__file__).parent / "data" / "release-0.1.0"
FACTS = json.loads((RELEASE / "interface.json").read_text("utf-8"))
SAMPLES = json.loads((RELEASE / "controllers.json").read_text("utf-8"))
NAMES = (RELEASE / "names.txt").read_text().split()
ROS = yaml.safe_load((RELEASE / "ros.yaml").read_text("utf-8"))


def arguments(signature):
    """Each argument's position, or None if it has only a keyword, and its default or None."""
    found, positional = {}, True
    for index, word in enumerate(signature):
        name, equals, default = word.partition("=")
        positional &= not name.startswith("*")
        if name != "*":
            found[name] = (index if positional else None, default if equals else None)
    return found


def accepts_the_same_calls(old, new):
    old, new = arguments(old), arguments(new)
    kept = all(
        name in new and position in (None, new[name][0]) and default in (None, new[name][1])
        for name, (position, default) in old.items()
    )
    return kept and all(name[0] == "*" or new[name][1] is not None for name in new.keys() - old)


def same_value(old, new):
    first = old[0] if isinstance(old, list) and old else old
    if type(old) is not type(new) or np.shape(old) != np.shape(new):
        return False
    return np.allclose(new, old, 1e-9, 1e-12, True) if isinstance(first, float) else old == new


def holds(old, new):
    if old is True:
        return new is True or isinstance(new, list)  # A signature that was not known before
    if isinstance(old, list):
        return isinstance(new, list) and accepts_the_same_calls(old, new)
    if isinstance(old, dict):
        return isinstance(new, dict) and all(same_value(old[key], new[key]) for key in old)
    return old == new


def broken(released, present):
    return [
        f"{name}: was {old}, is {present.get(name, 'gone')}"
        for name, old in released.items()
        if name not in present or not holds(old, present[name])
    ]


def listed_in_the_manual():
    page = (ROOT / "docs" / "interface.md").read_text("utf-8")
    names, programs = set(), set()
    for owner, rest in re.findall(r"^\| `([\w.]+)` \|(.*)\|$", page, re.MULTILINE):
        cells = [re.findall(r"`([\w.]+)`", cell) for cell in rest.split("|")]
        if len(cells) == 1:
            names |= {f"{owner}.{name}" for name in cells[0]}
        else:
            for verb, cell in zip(("launch", "run"), cells, strict=True):
                programs |= {f"ros2 {verb} {owner} {name}" for name in cell}
    return names, programs


@pytest.fixture(scope="module")
def present():
    command = [sys.executable, interface.__file__, "survey", *{*NAMES, *listed_in_the_manual()[0]}]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


@pytest.mark.parametrize(
    ("old", "new", "compatible"),
    [
        (["a", "b=1.0"], ["a", "b=1.0", "c=None", "**more"], True),
        (["a", "*", "b=1.0"], ["a=0.0", "c=None", "b=1.0"], True),
        (["a", "b=1.0"], ["a", "b=2.0"], False),
        (["a", "b=1.0"], ["a", "b"], False),
        (["a", "b=1.0"], ["a", "*", "b=1.0"], False),
        (["a", "b=1.0"], ["a", "c=None", "b=1.0"], False),
        (["a"], ["b"], False),
        (["a"], ["a", "b"], False),
        (True, "gone: no such module", False),
        ({"default": [1.0]}, {"default": 1.0}, False),
        ({"default": 0.0}, {"default": False}, False),
        ({"default": 30.0}, {"default": 30.1}, False),
    ],
)
def test_what_counts_as_compatible(old, new, compatible):
    assert holds(old, new) == compatible


def test_names_flags_files_and_messages_are_kept(present):
    lost = [line for part in FACTS for line in broken(FACTS[part], present[part])]
    assert not lost, "\n".join(lost)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_configuration_loads_and_keeps_its_declarations(name):
    controller = interface.sample_controller(RELEASE, SAMPLES[name])
    lost = broken(SAMPLES[name]["facts"], dict(interface.declarations(controller)))
    assert not lost, "\n".join(lost)


def test_the_plans_for_insertions_load():
    plans = [file for file in RELEASE.glob("config/*.yaml") if file.name not in SAMPLES]
    assert len(plans) == 3 and all(Plan.load(file).depth > 0 for file in plans)


@pytest.mark.parametrize("package", ROS)
def test_the_nodes_still_spell_their_names(package):
    """This needs no ROS, so it only reads the sources. The ROS tests use the names."""
    files = [f for f in (ROOT / "src" / package).rglob("*") if f.suffix in (".py", ".cpp", ".hpp")]
    if package == "opspace_ros":  # Two of its executables run the simulator's nodes.
        files += (ROOT / "src" / "opspace_sim" / "opspace_sim" / "nodes").glob("*.py")
    if package.endswith("_app"):  # Their servers run actions that any robot may have.
        files += (ROOT / "src" / "opspace_ros" / "opspace_ros").glob("*_action*.py")
    text = "\n".join(file.read_text("utf-8") for file in files if file.parent.name != "test")
    words = set(re.findall(r"\w+", " ".join(re.findall(r'"[^"\n]*"', text))))
    words |= {start + end for start in words if start.endswith("_") for end in words}
    for name, kind in ROS[package].items():
        assert re.findall(r"\w+", name)[-1] in words, name
        assert kind is None or re.search(rf"\b{kind}\b", text), name


def test_the_manual_lists_all_that_is_promised_and_only_what_exists(present):
    names, programs = listed_in_the_manual()
    assert names >= set(NAMES)
    assert not [name for name in names if str(present["python"][name]).startswith("gone")]

    def programs_of(facts):
        found = facts["launch files"] | facts["executables"]
        return {name for name in found if len(name.split()) == 4}

    assert programs_of(FACTS) <= programs <= programs_of(present)

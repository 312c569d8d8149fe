"""The packages stand on floors, and each uses only its own floor and those below."""

import ast
import importlib
import re
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import pytest
from opspace_sim.experiment import experiments

SOURCE = Path(__file__).parents[2]
FLOORS = [
    ["opspace_core"],
    ["opspace"],
    ["opspace_ros", "opspace_controllers", "opspace_hardware", "opspace_msgs"],
    ["*_description", "*_bringup", "*_driver"],
    ["opspace_sim"],
    ["*_app"],
]
ROS, ROBOTS, SIMULATION, TOP = 2, 3, 4, 5
PACKAGES = sorted(manifest.parent.name for manifest in SOURCE.glob("*/package.xml"))
NOT_ON_A_ROBOT = ["mujoco", "plotly", "viser", "opspace_sim"]


def floor(package):
    (found,) = (n for n, names in enumerate(FLOORS) if any(fnmatch(package, p) for p in names))
    return found


def may_use(package, other):
    return floor(other) <= floor(package) and (floor(package), floor(other)) != (SIMULATION, ROBOTS)


def sources(package):
    return [*(SOURCE / package / package).rglob("*.py"), *(SOURCE / package).glob("launch/*.py")]


def imported(file):
    """The top-level names that a file imports anywhere, in functions too."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def declared(package):
    """Those of our packages that its package.xml needs, other than for tests."""
    manifest = ElementTree.parse(SOURCE / package / "package.xml").getroot()
    needed = {e.text for e in manifest if e.tag.endswith("depend") and e.tag != "test_depend"}
    return needed & set(PACKAGES)


def installed_with(package):
    return {package}.union(*map(installed_with, declared(package)))


def without_a_simulator(program, *arguments):
    """Runs Python where only what a robot's computer has can be imported."""
    start = f"import sys; sys.modules.update(dict.fromkeys({NOT_ON_A_ROBOT}))\nimport without_ros\n"
    return subprocess.run(
        [sys.executable, "-c", f"{start}with without_ros.stand_ins():\n {program}", *arguments],
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_declares_and_imports_only_what_its_floor_allows(package):
    assert not [other for other in declared(package) if not may_use(package, other)]
    allowed = {other for other in installed_with(package) if may_use(package, other)}
    for file in sources(package):
        names = set(imported(file))
        assert names & set(PACKAGES) <= allowed, file
        assert floor(package) not in (ROS, ROBOTS) or not names & set(NOT_ON_A_ROBOT), file


def test_only_applications_hold_the_papers_experiments():
    setups = [p for p in PACKAGES if floor(p) < SIMULATION and (SOURCE / p / "setup.py").exists()]
    assert not [p for p in setups if "opspace.experiments" in (SOURCE / p / "setup.py").read_text()]
    homes = {
        name: getattr(each.runs, "func", each.runs).__module__.partition(".")[0]
        for name, each in experiments().items()
    }
    floors = {name: floor(home) for name, home in homes.items() if home in PACKAGES}
    assert min(floors.values()) >= SIMULATION
    papers = [name for name in floors if floors[name] == TOP]
    assert len(papers) > 20
    named = re.compile("|".join(rf"\b{name}\b" for name in papers))
    assert not [file for file in sources("opspace_sim") if named.search(file.read_text("utf-8"))]


def test_a_robots_computer_needs_no_simulator():
    packages = [package for package in PACKAGES if floor(package) in (ROS, ROBOTS)]
    files = [file for package in packages for file in sources(package)]
    modules = [
        ".".join(file.relative_to(SOURCE).with_suffix("").parts[1:]).removesuffix(".__init__")
        for file in files
        if file.parent.name != "launch"
    ]
    modules += ["opspace.skills", "canopy_polishing_app.polish_server"]
    modules += ["insertion_app.insert_server", "insertion_app.handle_input"]
    launches = [str(file) for file in files if file.parent.name == "launch"]
    done = without_a_simulator(
        f"import runpy; [__import__(name) for name in {modules}];"
        f" [runpy.run_path(file)['generate_launch_description']() for file in {launches}]"
    )
    assert "opspace_ros.bringup" in modules and launches and done.returncode == 0, done.stderr


def test_what_needs_the_simulator_says_so_when_it_is_absent():
    launch = without_a_simulator(
        "from opspace_ros import bringup; from types import SimpleNamespace;"
        " bringup._actions(SimpleNamespace(launch_configurations={'hardware': 'simulated'}), None)"
    )
    assert "hardware:=simulated needs 'opspace_sim', which is not installed" in launch.stderr
    node = without_a_simulator("from opspace_ros.serve_links import main; main()")
    assert node.returncode == 2
    assert re.fullmatch(r"error: .* needs 'opspace_sim.*not installed\n", node.stderr)


@pytest.mark.parametrize(
    ("old", "name", "home"),
    [
        ("adept_bringup.plant", "adept_run", "insertion_app"),
        ("adept_bringup.experiments", "square_error", "insertion_app"),
        ("heavylift_description.deck", "deck", "insertion_app"),
        ("heavylift_description.representative_task", "perform", "insertion_app"),
        ("heavylift_description.experiments.transport", "task_run", "insertion_app"),
        ("puma560_description.experiments.free_space", "_robot", "canopy_polishing_app"),
        ("opspace_sim.links.devices", "SimulatedBase", "canopy_polishing_app"),
        ("insertion_app.guided", "supervise", "opspace.skills"),
        ("insertion_app.hand", "Hand", "opspace.skills"),
        ("insertion_app.spiral", "spiral", "opspace.skills"),
    ],
)
def test_a_moved_name_keeps_its_import_path(old, name, home):
    module = importlib.import_module(old)
    assert getattr(module, name).__module__.startswith(home)
    assert not hasattr(module, "never_there")


def test_a_forwarded_module_can_be_imported_whole():
    names = {}
    exec("from heavylift_description.plant import *", names)
    assert {"LEVEL", "robot", "heavylift_run"} <= names.keys()

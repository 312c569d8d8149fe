"""Surveys the public interface, as facts: a name, and what must stay true of it.

    python interface.py record CHECKOUT FOLDER   stores a release, in that checkout's environment
    python interface.py survey NAME...           prints today's facts, with these Python names

A stored release is never edited, and test_release.py compares it with the survey. Its ros.yaml is
written from the manual, since only a running controller_manager could list those names.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import json
import re
import runpy
import shutil
import sys
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock
from xml.etree import ElementTree

import manual
import typer
import without_ros

import opspace

ROOT = Path(__file__).parents[3]
Facts = Iterator[tuple[str, Any]]


def _default(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return repr(float(value))
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_default, value))})"
    return repr(value) if isinstance(value, bool | str | None) else f"<{type(value).__name__}>"


def signature(function: Any) -> list[str] | bool:
    """Arguments as in a `def`, without annotations. True if the function does not tell them."""
    if hasattr(function, "__nb_signature__"):
        text, _, defaults = function.__nb_signature__[0]
        if "/" in text:
            return True
        listed = re.findall(r"(\w+): [^,=()]+(?:= \\=?(\d+))?", text)
        return [name + (f"={_default(defaults[int(at)])}" if at else "") for name, at in listed]
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return True
    listed = []
    for each in parameters:
        if each.kind == each.KEYWORD_ONLY and not any(word[0] == "*" for word in listed):
            listed.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={_default(each.default)}"
        listed += [stars + each.name + default] * (each.name != "self")
    return listed


def _attributes(kind: type) -> set[str]:
    """Those that the class gives its instances."""
    names = {field.name for field in dataclasses.fields(kind)} if _is_data(kind) else set()
    for base in kind.__mro__:
        names |= set(getattr(base, "__annotations__", ()))
        if inspect.isfunction(vars(base).get("__init__")) and not _is_data(base):
            tree = ast.parse(textwrap.dedent(inspect.getsource(base)))
            stored = (n for n in ast.walk(tree) if isinstance(getattr(n, "ctx", 0), ast.Store))
            names |= {n.attr for n in stored if ast.unparse(n).startswith("self.") and _is_own(n)}
    return names


def _is_data(kind: type) -> bool:
    return "__dataclass_fields__" in vars(kind)


def _is_own(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)


def _members(name: str, kind: type) -> Facts:
    if issubclass(kind, enum.Enum):
        yield from ((f"{name}.{each.name}", _default(each.value)) for each in kind)
        return
    if issubclass(kind, Exception):
        yield f"{name} is an OpspaceError", issubclass(kind, opspace.OpspaceError)
        return
    ours = {key for base in kind.__mro__ if base.__module__ != "builtins" for key in vars(base)}
    for member in sorted(ours | _attributes(kind)):
        if not member.startswith("_"):
            value = getattr(kind, member) if member in ours else None
            yield f"{name}.{member}", signature(value) if callable(value) else True


def python(names: list[str]) -> Facts:
    for name in names:
        module, _, attribute = name.rpartition(".")
        try:
            value = getattr(__import__(module, fromlist=[attribute]), attribute)
        except (ImportError, AttributeError) as error:
            yield name, f"gone: {error}"
            continue
        is_enum = isinstance(value, enum.EnumType)
        yield name, signature(value) if callable(value) and not is_enum else True
        if isinstance(value, type):
            yield from _members(name, value)


def _flags(name: str, command: Any) -> Facts:
    words = []
    for each in command.params:
        default = "" if each.required else f"={_default(each.default)}"
        if each.param_type_name == "argument":
            words.append(f"argument{len(words) + 1}{default}")
    words.append("*")
    for each in command.params:
        if each.param_type_name == "option":
            default = "" if each.required else f"={_default(each.default)}"
            words += [flag + default for flag in each.opts + each.secondary_opts]
    yield name, words
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", inner)


def command_line() -> Facts:
    from opspace.cli import _build_app
    from opspace_sim.experiment import experiments

    yield from _flags("opspace", typer.main.get_command(_build_app()))
    yield from ((f"opspace run {name}", True) for name in sorted(experiments()))


def executables(root: Path) -> Facts:
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    yield from ((name, callable(_entry(target))) for name, target in project["scripts"].items())
    for setup in sorted(root.glob("src/*/setup.py")):
        setuptools = mock.Mock()
        with mock.patch.dict(sys.modules, setuptools=setuptools):
            runpy.run_path(str(setup))
        entries = setuptools.setup.call_args.kwargs.get("entry_points", {})
        for entry in entries.get("console_scripts", ()):
            script, target = (part.strip() for part in entry.split("="))
            name, main = f"ros2 run {setup.parent.name} {script}", _entry(target)
            if "run_program" not in main.__code__.co_names:
                yield name, True
                continue
            app = typer.Typer(add_completion=False)
            with mock.patch.dict(main.__globals__, run_program=app.command()):
                main()
            yield from _flags(name, typer.main.get_command(app))


def _entry(target: str) -> Any:
    module, _, function = target.partition(":")
    return getattr(importlib.import_module(module), function)


def launch_files(root: Path) -> Facts:
    for file in sorted(root.glob("src/*/launch/*.launch.py")):
        name = f"ros2 launch {file.parents[1].name} {file.name}"
        description = runpy.run_path(str(file))["generate_launch_description"]()
        yield name, True
        for action in description.arguments[0]:
            if type(action).__name__ == "DeclareLaunchArgument":
                argument, default = action.arguments[0], str(action.keywords["default_value"])
                yield f"{name} {argument}:=", Path(default).name if "/" in default else default
                for choice in action.keywords.get("choices") or ():
                    yield f"{name} {argument}:={choice}", True


def shared_files(root: Path) -> Facts:
    """What `$(find package)` and `share_directory` lead to, and the plugins' names."""
    for file in sorted(root.glob("src/*/*/*")):
        if file.parent.name in ("urdf", "config", "rviz"):
            name = file.relative_to(root / "src").as_posix()
            yield name, True
            for tag in ElementTree.parse(file).iter() if file.suffix == ".xacro" else ():
                if tag.tag.endswith("}arg"):
                    yield f"{name} {tag.get('name')}:=", tag.get("default")
                elif tag.tag.endswith("}macro"):
                    words = re.findall(r"[*\w]+(?::=(?:'[^']*'|\S*))?", tag.get("params", ""))
                    words = [word.lstrip("*").replace(":=", "=") for word in words]
                    yield f"{name} macro {tag.get('name')}", ["*", *words]
    for file in sorted(root.glob("src/*/plugins.xml")):
        yield from ((tag.get("name"), True) for tag in ElementTree.parse(file).iter("class"))


def messages(root: Path) -> Facts:
    for file in sorted(root.glob("src/opspace_msgs/*/*")):
        if file.suffix in (".msg", ".srv", ".action"):
            parts = (
                ("goal ", "result ", "feedback ") if file.suffix == ".action" else ("", "reply ")
            )
            for part, text in zip(parts, file.read_text().split("\n---\n"), strict=False):
                for kind, field in re.findall(r"^([\w/\[\]]+) +(\w+)", text, re.MULTILINE):
                    yield f"opspace_msgs/{file.stem} {part}{field}", kind


def declarations(controller: opspace.Controller) -> Facts:
    for each in controller.parameters:
        yield f"parameter {each.name}", {"default": each.default, "unit": each.unit}
        yield from [(f"parameter {each.name} is live", True)] * each.live
        yield from ((f"parameter {each.name} takes {choice}", True) for choice in each.choices)
    for each in controller.requests:
        if not each.name.startswith("set:"):
            yield from ((f"request {each.name} takes {size}", True) for size in each.sizes)
    for each in [*controller.signals, *controller.columns]:
        yield f"signal {each.name}", {"size": each.size, "unit": each.unit}
        if each.size > 1 and each.labels:  # These name its components.
            yield f"signal {each.name} components", " ".join(each.labels)
        elif each.name != "output.fault":
            yield from ((f"signal {each.name} may be {label}", True) for label in each.labels)
    yield from ((f"fault {each.name}", True) for each in controller.faults[1:])


def sample_controller(folder: Path, sample: dict[str, Any]) -> opspace.Controller:
    urdf = (folder / "robots" / sample["robot"]).read_text("utf-8")
    config = sample["config"]
    robot = opspace.Robot(urdf, sample["joints"], sample["gravity"])
    return opspace.Controller(robot, folder / config if isinstance(config, str) else config)


def survey(root: Path, names: list[str]) -> dict[str, dict[str, Any]]:
    with without_ros.stand_ins():
        return {
            "python": dict(python(names)),
            "command line": dict(command_line()),
            "executables": dict(executables(root)),
            "launch files": dict(launch_files(root)),
            "shared files": dict(shared_files(root)),
            "messages": dict(messages(root)),
        }


def documented_names(root: Path) -> list[str]:
    """Each `__all__`, all that programs import, and what the manual names of those modules."""
    packages = {file.parent.name: file.parent for file in root.glob("src/*/*/__init__.py")}
    files = [*manual.pages(root), *root.glob("examples/*.py"), *root.glob("src/*/examples/*.py")]
    files += root.glob("src/**/templates/*")
    text = "\n".join(file.read_text("utf-8") for file in files)
    code = re.findall(r"```.*?```|`[^`\n]+`", text, re.DOTALL)
    words = set(re.findall(r"\w+", " ".join(code)))
    names, modules = {"opspace.__version__"}, set()
    for module, imported in re.findall(r"^\s*from ([\w.]+) import ([\w, ]+)", text, re.MULTILINE):
        if module.partition(".")[0] in packages:
            names |= {f"{module}.{name.strip()}" for name in imported.split(",")}
    for package, folder in packages.items():
        for file in folder.rglob("*.py"):
            parts = file.relative_to(folder).with_suffix("").parts
            module = ".".join([package, *parts]).removesuffix(".__init__")
            if re.search(rf"\b{re.escape(module)}\b", text) or "__all__" in file.read_text("utf-8"):
                modules.add(module)
    with without_ros.stand_ins():
        for module in map(importlib.import_module, sorted(modules)):
            path = module.__name__
            names |= {f"{path}.{name}" for name in getattr(module, "__all__", ())}
            for name, value in vars(module).items():
                # A class counts without being named, since documented functions return it.
                named = name in words or (isinstance(value, type) and name[0] != "_")
                if named and getattr(value, "__module__", "") == path:
                    names.add(f"{path}.{name}")
    return sorted(names)


def _bare_urdf(urdf: str) -> str:
    robot = ElementTree.fromstring(urdf)
    for link in robot.iter("link"):
        link[:] = [part for part in link if part.tag not in ("visual", "collision")]
    return re.sub(r">\s+<", "><", ElementTree.tostring(robot, "unicode")).replace("<j", "\n<j")


def _record_samples(root: Path, folder: Path) -> dict[str, Any]:
    """Controllers that between them declare everything, each with the facts that it adds."""
    reference = runpy.run_path(str(root / "docs/write_parameters.py"))
    urdfs: dict[str, str] = {}
    robots, candidates = [], []
    for controller in reference["_controllers"]():
        robot = controller.robot
        urdf = _bare_urdf(robot.urdf)
        name = urdfs.setdefault(
            urdf, f"{ElementTree.fromstring(urdf).get('name')}-{len(urdfs)}.urdf"
        )
        (folder / "robots" / name).write_text(urdf + "\n", "utf-8")
        robots.append({"robot": name, "joints": robot.joints, "gravity": robot.gravity.tolist()})
        candidates.append(robots[-1] | {"config": controller.config})
    candidates += [candidates[0] | {"config": {**candidates[0]["config"], "rate": 100.0}}]
    for drive in ("position", "velocity"):
        candidates += [candidates[0] | {"config": {**candidates[0]["config"], "drive": drive}}]
    files = []
    for file in sorted(root.glob("src/*/config/*.yaml")):
        shutil.copy(file, folder / "config")
        if "tasks:" in file.read_text("utf-8"):  # The others are plans for an insertion.
            fitting = (robot | {"config": f"config/{file.name}"} for robot in robots)
            files.append(next(sample for sample in fitting if _loads(folder, sample)))
    samples: dict[str, Any] = {}
    seen = set()
    for index, sample in enumerate(files + candidates):
        controller, facts = sample_controller(folder, sample), {}
        for name, value in declarations(controller):
            kind, key, *rest = name.split(" ")
            general = repr([kind, reference["_place"](controller, key), rest])
            # A default that follows the rate or the drive is a new fact for each.
            if kind == "parameter" and not rest and not isinstance(value["default"], list):
                general += repr(value)
            if general not in seen:
                seen.add(general)
                facts[name] = value
        if facts or sample in files:
            name = Path(sample["config"]).name if sample in files else f"sample {index}"
            samples[name] = sample | {"facts": facts}
    used = {sample["robot"] for sample in samples.values()}
    for name in set(urdfs.values()) - used:
        (folder / "robots" / name).unlink()
    return samples


def _loads(folder: Path, sample: dict[str, Any]) -> bool:
    try:
        return bool(sample_controller(folder, sample))
    except opspace.OpspaceError:
        return False


def _lines(value: Any, depth: int) -> str:
    """JSON with a fact on each line."""
    if not depth or not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    entries = (f"{json.dumps(key)}: {_lines(each, depth - 1)}" for key, each in value.items())
    return "{\n" + textwrap.indent(",\n".join(entries), " ") + "\n}"


def record(root: Path, folder: Path) -> None:
    for part in ("robots", "config", "docs", "examples"):
        (folder / part).mkdir(parents=True)
    for program in manual.programs(root):
        (folder / program.relative_to(root)).write_text(manual.source(program), "utf-8")
    samples = _record_samples(root, folder)
    (folder / "controllers.json").write_text(_lines(samples, 3) + "\n", "utf-8")
    names = documented_names(root)
    (folder / "names.txt").write_text("\n".join(names) + "\n")
    facts = survey(root, names)
    for name in list(facts["shared files"]):
        file, _, macro = name.partition(" macro ")
        if macro and re.search(rf"<xacro:{macro}\s", (root / "src" / file).read_text("utf-8")):
            del facts["shared files"][name]  # A file's own helper
    (folder / "interface.json").write_text(_lines(facts, 2) + "\n", "utf-8")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["record", checkout, folder]:
            record(Path(checkout), Path(folder))
        case ["survey", *names]:
            print(json.dumps(survey(ROOT, names)))
        case _:
            sys.exit(__doc__)

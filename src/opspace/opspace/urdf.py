"""Reads a URDF or a xacro file into plain URDF text."""

import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest import mock
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from opspace.errors import ModelError, OpspaceError
from opspace.packages import share_directory
from opspace.text import PathLike, read_text

_XACRO_LOCK = threading.Lock()  # xacro keeps its state in globals
_ROOT_TAG = re.compile(r"(?:\s|<!--.*?-->|<[?!][^>]*>)*+<([\w:]+)", re.DOTALL)
_USE_THE_URDF = "Give the robot's URDF or xacro, which makers keep in a *_description package"
_OTHER_FORMATS = {
    "mujoco": ("a MuJoCo model (MJCF)", f"{_USE_THE_URDF}; the simulator builds its model from it"),
    "mujocoinclude": ("a part of a MuJoCo model (MJCF)", _USE_THE_URDF),
    "sdf": ("a Gazebo model (SDF)", _USE_THE_URDF),
    "COLLADA": ("a COLLADA mesh", _USE_THE_URDF),
    "launch": ("a launch file", "Give the URDF or xacro that it loads"),
}
_HOW_TO_GIVE = "with --arg {}=VALUE, or with `mappings` in Python"


def read_urdf(path: PathLike, mappings: Mapping[str, object] | None = None) -> str:
    """`mappings` gives the xacro's arguments. A xacro can run Python, so read only trusted ones."""
    text = _read_xml(path)
    # Files that xacro wrote keep its namespace, but have none of its tags.
    if Path(path).suffix.lower() != ".xacro" and not re.search(r"<xacro:|\$\{|\$\(arg ", text):
        return _refuse_other_formats(path, text)
    arguments = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in (mappings or {}).items()
    }
    return _refuse_other_formats(path, _expand(Path(path).expanduser().absolute(), arguments))


def _refuse_other_formats(path: PathLike, text: str) -> str:
    if (root := _ROOT_TAG.match(text)) and root[1] in _OTHER_FORMATS:
        name, cure = _OTHER_FORMATS[root[1]]
        raise ModelError(f"{path} is {name}, not a URDF: its root is <{root[1]}>. {cure}")
    return text


def _read_xml(path: PathLike) -> str:
    # The text is decoded, so a declared encoding no longer describes it.
    return re.sub(r"\A\s*<\?xml[^>]*\?>", "", read_text(path))


def _expand(path: Path, arguments: dict[str, str]) -> str:
    import xacro
    import xacro.substitution_args

    declared: dict[str, str | None] = {}  # The arguments, with their defaults

    def parse(_: Any, filename: str) -> minidom.Document:
        try:
            document = minidom.parseString(_read_xml(filename))
        except ExpatError as error:
            raise ModelError(f"{filename} is not well-formed XML: {error}") from None
        for tag in document.getElementsByTagName("xacro:arg"):
            name = tag.getAttribute("name")
            if name in arguments and not tag.hasAttribute("default"):
                tag.setAttribute("default", "")  # xacro asks for one, even if it goes unused.
            declared.setdefault(name, dict(tag.attributes.items()).get("default"))
        return document

    def find(package: str) -> str:
        return str(share_directory(package, near=path))

    # xacro has no hooks for reading a file or finding a package without ROS.
    with (
        _XACRO_LOCK,
        mock.patch.object(xacro, "parse", parse),
        mock.patch.object(xacro.substitution_args, "_eval_find", find),
    ):
        try:
            document = xacro.process_file(str(path), mappings=dict(arguments))
        except Exception as error:
            unset = {name: value for name, value in declared.items() if name not in arguments}
            raise _explain(path, error, unset) from None
    return str(document.documentElement.toprettyxml(indent="  "))


def _explain(path: Path, error: Exception, unset: Mapping[str, str | None]) -> OpspaceError:
    """Makers mark an argument as required by no default, or by one that leads to no file."""
    cause = error
    while isinstance(inner := getattr(cause, "exc", None), Exception):  # xacro wraps its errors
        cause = inner
    needed = []
    if type(cause).__name__ == "ArgException" or (
        isinstance(cause, KeyError) and "xacro.arg(" in str(error)
    ):
        needed = list(cause.args)
    elif "xacro:arg: missing attribute" in str(error):
        needed = [name for name, default in unset.items() if default is None]
    if needed:
        return ModelError(
            f"{path} needs the argument '{needed[0]}', which has no default: "
            f"give it {_HOW_TO_GIVE.format(needed[0])}"
        )
    message = str(error) if isinstance(error, OpspaceError) else f"{path}: xacro failed: {error}"
    message = re.sub(r" *\n", ", ", message)
    if unset:
        # Those whose default shows in the message are the likely cause.
        names = [name for name, value in unset.items() if value and value in message] or [*unset]
        listed = ", ".join(f"{name}='{unset[name]}'" for name in names[:8])
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        message += (
            f". Arguments left at their defaults: {listed}{more}. "
            f"Set one {_HOW_TO_GIVE.format('NAME')}"
        )
    return (type(error) if isinstance(error, OpspaceError) else ModelError)(message)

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


def read_urdf(path: PathLike, mappings: Mapping[str, object] | None = None) -> str:
    """`mappings` gives the xacro's arguments. A xacro can run Python, so read only trusted ones."""
    text = _read_xml(path)
    # Files that xacro wrote keep its namespace, but have none of its tags.
    if Path(path).suffix.lower() != ".xacro" and not re.search(r"<xacro:|\$\{|\$\(arg ", text):
        return text
    arguments = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in (mappings or {}).items()
    }
    return _expand(Path(path).expanduser().absolute(), arguments)


def _read_xml(path: PathLike) -> str:
    # The text is decoded, so a declared encoding no longer describes it.
    return re.sub(r"\A\s*<\?xml[^>]*\?>", "", read_text(path))


def _expand(path: Path, arguments: dict[str, str]) -> str:
    import xacro
    import xacro.substitution_args

    def parse(_: Any, filename: str) -> minidom.Document:
        try:
            return minidom.parseString(_read_xml(filename))
        except ExpatError as error:
            raise ModelError(f"{filename} is not well-formed XML: {error}") from None

    def find(package: str) -> str:
        return str(share_directory(package, near=path))

    # xacro has no hooks for reading a file or finding a package without ROS.
    with (
        _XACRO_LOCK,
        mock.patch.object(xacro, "parse", parse),
        mock.patch.object(xacro.substitution_args, "_eval_find", find),
    ):
        try:
            document = xacro.process_file(str(path), mappings=arguments)
        except OpspaceError:
            raise
        except Exception as error:
            raise ModelError(f"{path}: xacro failed: {error}") from None
    return str(document.documentElement.toprettyxml(indent="  "))

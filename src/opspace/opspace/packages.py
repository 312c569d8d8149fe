"""Finds the data of ROS packages, with or without ROS."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from opspace.errors import FileError


def share_directory(package: str, near: Path | None = None) -> Path:
    """The folder that `$(find package)` and `package://package` stand for.

    The search covers the source tree around the file `near`, opspace's own packages, a sourced
    ROS installation, ROS_PACKAGE_PATH, and data that wheels have installed.
    """
    if package and Path(package).name == package:
        for folder in _candidates(package, near):
            if folder.is_dir():
                return folder
    raise FileError(
        f"cannot find the package '{package}': source its workspace, or add the folder that "
        "holds it to ROS_PACKAGE_PATH"
    )


def find_mesh(name: str, urdf: Path | None) -> Path | None:
    """The file that a mesh name in the file `urdf` stands for, if it is on this machine."""
    scheme, _, rest = name.strip().replace("\\", "/").rpartition("://")
    folder = Path.cwd() if urdf is None else urdf.absolute().parent
    folders: Iterable[Path] = (folder, folder.parent)  # A URDF in urdf/ may name meshes/ beside it.
    if scheme in ("package", "model"):
        package, _, rest = rest.partition("/")
        folders, rest = _candidates(package, urdf) if package else folders, rest.lstrip("/")
    try:
        paths = (each / path for each in folders for path in (rest, unquote(rest)))
        return next((path for path in paths if path.is_file()), None)
    except (OSError, ValueError):
        return None


def _candidates(package: str, near: Path | None) -> Iterator[Path]:
    for parent in near.absolute().parents if near else ():
        if _declared_name(parent) == package:
            yield parent
        if _declared_name(parent / package) == package:
            yield parent / package
        if parent.name == "src":  # A workspace, whose folders are named after repositories
            manifests = [*parent.glob("*/package.xml"), *parent.glob("*/*/package.xml")]
            yield from (m.parent for m in sorted(manifests) if _declared_name(m.parent) == package)
    here = Path(__file__).resolve().parent
    if _declared_name(here.parents[1] / package) == package:
        yield here.parents[1] / package
    yield here / "share" / package
    for prefix in _search_path("AMENT_PREFIX_PATH"):
        yield prefix / "share" / package
    for folder in _search_path("ROS_PACKAGE_PATH"):
        yield folder if folder.name == package else folder / package
    for entry in sys.path:
        yield Path(entry) / "cmeel.prefix" / "share" / package
    # A description that was copied out of its workspace has no package.xml.
    for parent in near.absolute().parents if near else ():
        yield parent if parent.name == package else parent / package
    if (here.parents[1] / "opspace_core").is_dir():
        yield here.parents[1] / package


def _declared_name(folder: Path) -> str | None:
    try:
        manifest = (folder / "package.xml").read_text(errors="replace")
    except OSError:
        return None
    name = re.search(r"<name>\s*(.*?)\s*</name>", manifest)
    return name[1] if name else None


def _search_path(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]

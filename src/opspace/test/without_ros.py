"""Stand-ins for ROS's modules, so that nodes and launch files can be imported and inspected."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROS = re.compile(r"rclpy|launch(_ros)?|ament_\w+|rosidl_\w+|tf2_\w+|\w+_(msgs|srvs|interfaces)")


class _AnyClass(type):
    def __getattr__(cls, name: str) -> type:
        if name.startswith("_"):
            raise AttributeError(name)
        return _AnyClass(name, (StandIn,), {})


class StandIn(metaclass=_AnyClass):
    """An object of any class of ROS. It keeps what it was given."""

    def __init__(self, *arguments: object, **keywords: object) -> None:
        self.arguments, self.keywords = arguments, keywords


class _Module(ModuleType):
    def __getattr__(self, name: str) -> type:
        return getattr(StandIn, name)


class _Finder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        ours = _ROS.fullmatch(name.partition(".")[0])
        return ModuleSpec(name, self, is_package=True) if ours else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Module(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


@contextmanager
def stand_ins() -> Iterator[None]:
    """Use it in a process of its own: what is imported meanwhile keeps the stand-ins."""
    sys.meta_path.insert(0, _Finder())
    try:
        yield
    finally:
        del sys.meta_path[0]

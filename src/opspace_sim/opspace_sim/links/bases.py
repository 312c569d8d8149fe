"""The links to mobile bases. Each has its maker's protocol, so an application registers it."""

from collections.abc import Callable
from dataclasses import dataclass
from socket import socket as Socket
from typing import TYPE_CHECKING, Any, Protocol, Self

from opspace_hardware.gate import Gate

from opspace_sim.experiment import experiments

if TYPE_CHECKING:
    from opspace_sim.links.block import Block
    from opspace_sim.plant import Plant


class BaseBridge(Protocol):
    """The base's end of its link. Leaving its context stops the base and frees the port."""

    gate: Gate
    socket: Socket | None

    def receive(self, now: float) -> None:
        """Take in the packets that are waiting."""

    def step(self, now: float) -> None:
        """Apply the newest command, and report the base's state."""

    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...


@dataclass(frozen=True)
class BaseLink:
    """How to simulate the far end of a base's hardware plugin."""

    plugin: str
    address: str
    """Where to listen if the <ros2_control> block names no address."""
    period: float
    """Seconds between the bridge's steps."""
    serve: Callable[["Plant", "Block", str], tuple[Any, BaseBridge]]
    """From the plant, the block and the joints' prefix: the simulated base, and its bridge."""


_REGISTERED: dict[str, BaseLink] = {}


def register_base_link(link: BaseLink) -> None:
    """Make a base known to `opspace serve`. Call it where experiments are registered."""
    _REGISTERED[link.plugin] = link


def find_base_link(plugin: str) -> BaseLink | None:
    """The link of a hardware plugin, if an installed application has registered one."""
    if plugin not in _REGISTERED:
        experiments()  # This imports the applications.
    return _REGISTERED.get(plugin)

"""Reads a controller's YAML, with or without ROS's wrapping, into flat dotted keys."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import yaml

from opspace.errors import ConfigError
from opspace.plain_yaml import MAX_NODES, TooLargeError, parse_yaml
from opspace.text import PathLike, read_text

Value = bool | float | str | list[float] | list[str]
ConfigSource = PathLike | Mapping[str, Any]

MAX_BYTES = 2**20
ROS_KEYS = frozenset(
    [
        "ros",
        "joints",
        "gravity",
        "constraints",
        "allow_partial_joints_goal",
        "allow_nonzero_velocity_at_trajectory_end",
        "type",
        "update_rate",
        "use_sim_time",
        "is_async",
        "async_parameters",
        "qos_overrides",
        "start_type_description_service",
        "thread_priority",
    ]
)
"""The keys and sections of the ROS plugin and its controller_manager, which share the file."""
LAW_KEYS = frozenset(
    [
        "apparent_gravity",
        "base",
        "bump",
        "collision",
        "drive",
        "force_sensor",
        "force_sensors",
        "friction",
        "hardware_adds_gravity",
        "hardware_gravity_frame",
        "idle_damping",
        "joint_friction",
        "joint_trajectory",
        "lag",
        "limits",
        "load_cells",
        "motor_inertia",
        "observer",
        "payload_frame",
        "rate",
        "singularity",
        "tasks",
        "torque_loops",
        "workspace",
        "wrapped_joints",
    ]
)
"""The law's own, beside the sections that `tasks` and `force_sensors` name."""
_MAX_DEPTH = 12
_WRAPPER = "ros__parameters"
_PASTED = {
    "\t": "It has tabs: use spaces",
    "\u00a0": "It has no-break spaces, as text from a web page may: use plain ones",
    "```": "It has lines of ```: delete them",
}


def load_config(source: ConfigSource) -> dict[str, Value]:
    """The keys of a YAML file or of a dict of the same shape. Their meaning is not checked here."""
    tree = source if isinstance(source, Mapping) else read_tree(source)
    flat: dict[str, Value] = {}
    entries = 0  # An alias repeats a list, so a short file can stand for a great many.
    for key, value in _leaves(tree, ""):
        entries += len(value) if isinstance(value, list | tuple) else 0
        if len(flat) >= MAX_NODES:
            raise ConfigError(f"the configuration has more than {MAX_NODES} keys")
        if entries > MAX_NODES:
            raise ConfigError(f"the configuration's lists have more than {MAX_NODES} entries")
        if key in flat:
            raise ConfigError(f"the key '{key}' is given twice")
        flat[key] = value
    return {key: to_value(key, value) for key, value in _unwrap(flat).items()}


def to_value(key: str, value: Any) -> Value:
    """A value in one of the types that ROS parameters have. Nothing at all is an empty list."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str):
        return value
    if value is None or (isinstance(value, Mapping) and not value):
        return []
    try:
        if isinstance(value, Real):
            return float(value)
        if isinstance(value, list | tuple):
            if all(isinstance(item, Real) and not isinstance(item, bool) for item in value):
                return [float(item) for item in value]
            if all(isinstance(item, str | Real) for item in value):
                return [str(item) for item in value]
    except OverflowError:
        raise ConfigError(f"'{key}' is too large a number") from None
    raise ConfigError(f"'{key}' must be a number, a name, or a flat list of either")


def read_tree(path: PathLike) -> Mapping[str, Any]:
    """A YAML file's keys and values, nested as they are written."""
    text = read_text(path, MAX_BYTES)
    try:
        tree = parse_yaml(text)
    except TooLargeError as error:
        raise ConfigError(f"{path} {error}, which is the limit") from None
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        hints = "".join(f". {hint}" for sign, hint in _PASTED.items() if sign in text)
        raise ConfigError(f"{path} is not valid YAML: {reason}{hints}") from None
    if not isinstance(tree, Mapping):
        raise ConfigError(f"{path} must hold keys and values, such as 'tasks: [tool]'")
    return tree


def _leaves(tree: Mapping[Any, Any], prefix: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if depth > _MAX_DEPTH:
        raise ConfigError(f"'{prefix[:-1]}' is nested more than {_MAX_DEPTH} deep")
    for name, value in tree.items():
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def _unwrap(flat: dict[str, Any]) -> dict[str, Any]:
    """The one node's parameters that have `tasks`; the file may also configure other nodes."""
    nodes: dict[str, dict[str, Any]] = {}
    for key, value in flat.items():
        node, wrapped, name = key.partition(_WRAPPER + ".")
        if wrapped:
            nodes.setdefault(node.rstrip("."), {})[name] = value
    if not nodes:
        return flat
    outside = [key for key in flat if _WRAPPER not in key]
    if outside:
        raise ConfigError(f"'{outside[0]}' stands outside '{_WRAPPER}': check its indentation")
    ours = [node for node, keys in nodes.items() if "tasks" in keys or len(nodes) == 1]
    if len(ours) != 1:
        raise ConfigError(
            f"exactly one node must have 'tasks', but {len(ours)} of {', '.join(nodes)} have"
        )
    keys = nodes.get("/**", {}) | nodes[ours[0]]
    named = nodes[ours[0]] if ours[0] != "/**" else {}
    words = {*LAW_KEYS, *ROS_KEYS}
    for listed in (keys.get("tasks"), keys.get("force_sensors")):
        words.update(map(str, listed if isinstance(listed, list) else [listed or ""]))
    # `/**` addresses every node. A key there that is nothing like one of ours is another's.
    return {
        key: value
        for key, value in keys.items()
        if key in named or get_close_matches(key.partition(".")[0], words, 1, 0.75)
    }

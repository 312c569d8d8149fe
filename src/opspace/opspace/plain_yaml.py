"""YAML, read as people mean it.

PyYAML follows YAML 1.1, in which 0500 is 320, 1:30 is 90, 1e4 is text, and a list's `no` is false.
"""

import re
from typing import Any

import yaml

MAX_NODES = 10_000
_MAX_DEPTH = 50

_TAG = "tag:yaml.org,2002:"
_DIGITS = r"[0-9][0-9_]*"
_INTEGER = re.compile(rf"[-+]?({_DIGITS}|0x[0-9a-fA-F][0-9a-fA-F_]*|0o[0-7]+|0b[01][01_]*)")
_REAL = re.compile(
    rf"[-+]?({_DIGITS}(\.[0-9_]*)?|\.{_DIGITS})([eE][-+]?[0-9]+)?"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)"
)


class TooLargeError(yaml.YAMLError):
    """The text may be valid, but is more than any configuration needs."""


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._nodes = self._merged = self._depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._nodes += 1
        self._depth += 1
        if self._nodes > MAX_NODES:
            raise TooLargeError(f"has more than {MAX_NODES} keys and values")
        if self._depth > _MAX_DEPTH:
            raise TooLargeError(f"is nested more than {_MAX_DEPTH} deep")
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        super().flatten_mapping(node)
        self._merged += len(node.value)
        if self._merged > 10 * MAX_NODES:
            raise TooLargeError(f"merges more than {10 * MAX_NODES} keys with '<<'")

    def resolve(self, kind: type[yaml.Node], value: str, implicit: tuple[bool, bool]) -> str:
        if kind is yaml.ScalarNode and implicit[0]:
            if _INTEGER.fullmatch(value):
                return _TAG + "int"
            if _REAL.fullmatch(value):
                return _TAG + "float"
        tag = str(super().resolve(kind, value, implicit))
        is_text = tag.removeprefix(_TAG) in ("int", "float", "timestamp", "value")
        return _TAG + "str" if is_text else tag

    def construct_integer(self, node: yaml.ScalarNode) -> int:
        text = node.value.replace("_", "")
        return int(text, 10 if text.lstrip("+-").isdigit() else 0)

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        """In a list of names, `on` and `007` are names too."""
        items = super().construct_sequence(node, deep)
        spelled = list(zip(items, (each.value for each in node.value), strict=True))
        if any(
            isinstance(item, str) or (isinstance(item, bool) and text.lower() != str(item).lower())
            for item, text in spelled
        ):
            return [text if isinstance(item, int | float) else item for item, text in spelled]
        return items

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Refuses a key that is given twice, where PyYAML would silently keep the last."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.YAMLError(
                        f"the key '{key.value}' is given twice, on line {key.start_mark.line + 1}"
                    )
                seen.add(key.value)
                key.tag = _TAG + "str"  # A task may be called `on`.
        return super().construct_mapping(node, deep)


_Loader.add_constructor(_TAG + "int", _Loader.construct_integer)


def parse_yaml(text: str) -> Any:
    """Raises `yaml.YAMLError`. Numbers are decimal unless they start with 0x, 0o or 0b."""
    try:
        return yaml.load(text, _Loader)
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        # PyYAML lets these through for a value that does not suit its tag, as in `!!bool 3`.
        raise yaml.YAMLError(f"a value cannot be read: {str(error)[:200]}") from None

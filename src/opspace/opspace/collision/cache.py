"""Keeps fitted shapes in the user's cache folder, under a digest of all that they depend on."""

import contextlib
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path


def cached(inputs: Iterable[bytes], make: Callable[[], list[str]]) -> list[str]:
    """A cache that cannot be read or written only costs time."""
    code = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    key = _digest([*code, *inputs])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    file = Path(home) / "opspace" / "shapes" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
        digest, lines = json.loads(file.read_bytes())
        if digest == _digest(line.encode() for line in lines):
            return list(lines)
    lines = make()
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=file.parent, delete=False) as draft:
            json.dump([_digest(line.encode() for line in lines), lines], draft)
        os.replace(draft.name, file)
    return lines


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()

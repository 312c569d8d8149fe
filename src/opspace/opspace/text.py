"""The one place where users' text files are read and decoded."""

import codecs
import os
import re
from pathlib import Path

from opspace.errors import ArgumentError, FileError

PathLike = str | os.PathLike[str]

MAX_BYTES = 16 * 2**20

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


def read_text(path: PathLike, max_bytes: int = MAX_BYTES) -> str:
    """A file's text with plain newlines, however an editor or a spreadsheet encoded it."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"expected the path of a file, not {path!r}")
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"cannot read {str(path)[:200]}: {reason}") from None
    if len(data) > max_bytes:
        raise FileError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB")
    try:
        text = _decode(data)
    except (UnicodeError, LookupError) as error:
        raise FileError(f"{path} is not text that can be decoded; save it as UTF-8") from error
    if "\0" in text:
        raise FileError(f"{path} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:2].count(0) == 1 and len(data) > 1:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # A legacy code page shows only in comments and names. A name that is misread matches
        # nothing and is refused, so the guess cannot silently change a number.
        declared = _XML_ENCODING.match(data)
        if declared and declared[1].lower() != b"utf-8":
            return data.decode(declared[1].decode())
        return data.decode("cp1252", errors="replace")

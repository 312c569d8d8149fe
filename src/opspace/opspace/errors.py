"""Everything that opspace raises for bad input is an `OpspaceError`."""

from opspace_core import ArgumentError, ConfigError, ModelError, OpspaceError

__all__ = ["ArgumentError", "ConfigError", "FileError", "ModelError", "OpspaceError"]


class FileError(OpspaceError):
    """A file is missing, unreadable, too large, or not what it should be."""

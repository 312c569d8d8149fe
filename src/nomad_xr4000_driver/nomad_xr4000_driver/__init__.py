"""The XR4000's end of the base link. It needs only the standard library and opspace_hardware."""

from .bridge import Base, BaseState, Bridge

__all__ = ["Base", "BaseState", "Bridge"]

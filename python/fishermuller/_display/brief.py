"""A model as it is named in a message."""

from fishermuller.model import shortened as brief

__all__ = ["brief"]

"""Raises warnings at the user's line, however deep in the package they are found."""

import inspect
import warnings

from fishermuller.errors import FisherMullerWarning, InputWarning


def warn_caller(message: str, category: type[FisherMullerWarning] = InputWarning) -> None:
    """Warn at the first line outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fishermuller":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""Fitting the model to an evolution experiment. The method starts at `Rounds.run`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fishermuller.fitting.fitter import fit
    from fishermuller.fitting.mock import mock_experiment
    from fishermuller.fitting.reading.experiment import read_experiment

# Loaded at first use, since reading a table needs no SciPy.
_HOMES = {"fit": "fitter", "mock_experiment": "mock", "read_experiment": "reading.experiment"}

__all__ = ["fit", "mock_experiment", "read_experiment"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

"""Simulates how fast populations adapt, with and without sex."""

import importlib
from typing import TYPE_CHECKING, Any

from fishermuller._core import VERSION as __version__
from fishermuller._util.build import build_info
from fishermuller.errors import (
    FisherMullerWarning,
    FitWarning,
    InputWarning,
    NullResultWarning,
    PrecisionWarning,
    SizeLimitError,
    StorageWarning,
    TransientWarning,
)
from fishermuller.model import Model, Schedule, genetic_map, grid, stepping_stone
from fishermuller.population import Population
from fishermuller.simulation.ensembles import (
    simulate,
    simulate_classes,
    simulate_groups,
    waiting_times,
)
from fishermuller.sizes import Cycle, serial_transfer

if TYPE_CHECKING:
    from fishermuller import plot, theory
    from fishermuller.ancestry.barcodes import simulate_barcodes
    from fishermuller.ancestry.frequencies import mutation_frequencies
    from fishermuller.ancestry.genealogies import genealogies, genealogy
    from fishermuller.estimators.fixation import fixation
    from fishermuller.estimators.imbalance import mni
    from fishermuller.estimators.invasion import invasion
    from fishermuller.estimators.ratios import speed_ratio
    from fishermuller.estimators.speed_estimates import advantage, estimate_speed
    from fishermuller.estimators.speeds import speed
    from fishermuller.estimators.survival import survival
    from fishermuller.fitting.fitter import fit
    from fishermuller.fitting.mock import mock_experiment
    from fishermuller.io.demography import from_demes
    from fishermuller.io.experiments.reader import read_experiment
    from fishermuller.io.parameter_columns import with_parameters
    from fishermuller.io.writing import write
    from fishermuller.model.distributions import exponential_effects, gamma_effects, mix_effects
    from fishermuller.rational import exact
    from fishermuller.sweeps.loading import load
    from fishermuller.sweeps.sweep import sweep

# Loaded at first use, so that a worker that only simulates pays for neither SciPy nor Matplotlib.
_HOMES = {
    "advantage": "estimators.speed_estimates",
    "estimate_speed": "estimators.speed_estimates",
    "exact": "rational",
    "exponential_effects": "model.distributions",
    "fit": "fitting.fitter",
    "fixation": "estimators.fixation",
    "from_demes": "io.demography",
    "gamma_effects": "model.distributions",
    "genealogies": "ancestry.genealogies",
    "genealogy": "ancestry.genealogies",
    "invasion": "estimators.invasion",
    "load": "sweeps.loading",
    "mix_effects": "model.distributions",
    "mni": "estimators.imbalance",
    "mock_experiment": "fitting.mock",
    "mutation_frequencies": "ancestry.frequencies",
    "plot": "plot",
    "read_experiment": "io.experiments.reader",
    "simulate_barcodes": "ancestry.barcodes",
    "speed": "estimators.speeds",
    "speed_ratio": "estimators.ratios",
    "survival": "estimators.survival",
    "sweep": "sweeps.sweep",
    "theory": "theory",
    "with_parameters": "io.parameter_columns",
    "write": "io.writing",
}

__all__ = [
    "Cycle",
    "FisherMullerWarning",
    "FitWarning",
    "InputWarning",
    "Model",
    "NullResultWarning",
    "Population",
    "PrecisionWarning",
    "Schedule",
    "SizeLimitError",
    "StorageWarning",
    "TransientWarning",
    "__version__",
    "advantage",
    "build_info",
    "estimate_speed",
    "exact",
    "exponential_effects",
    "fit",
    "fixation",
    "from_demes",
    "gamma_effects",
    "genealogies",
    "genealogy",
    "genetic_map",
    "grid",
    "invasion",
    "load",
    "mix_effects",
    "mni",
    "mock_experiment",
    "mutation_frequencies",
    "plot",
    "read_experiment",
    "serial_transfer",
    "simulate",
    "simulate_barcodes",
    "simulate_classes",
    "simulate_groups",
    "speed",
    "speed_ratio",
    "stepping_stone",
    "survival",
    "sweep",
    "theory",
    "waiting_times",
    "with_parameters",
    "write",
]

if not TYPE_CHECKING:  # hidden, or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_HOMES[name]}")
        return module if name == _HOMES[name] else getattr(module, name)

    def __dir__() -> list[str]:
        return list(__all__)

"""How fast populations adapt, with and without sex."""

import importlib
from typing import TYPE_CHECKING, Any

from fishermuller._core import VERSION as __version__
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
from fishermuller.info import build_info
from fishermuller.model import Model, Schedule, grid, stepping_stone
from fishermuller.population import Population
from fishermuller.running import simulate, simulate_classes, simulate_groups, waiting_times
from fishermuller.sizes import Cycle, serial_transfer

if TYPE_CHECKING:
    from fishermuller import plot, theory
    from fishermuller.analysis import (
        advantage,
        estimate_speed,
        invasion,
        mni,
        speed,
        speed_ratio,
        survival,
    )
    from fishermuller.ancestry import fixation, genealogies, genealogy, mutation_frequencies
    from fishermuller.demography import from_demes
    from fishermuller.effects import exponential_effects, gamma_effects, mix_effects
    from fishermuller.fitting import fit, mock_experiment, read_experiment
    from fishermuller.parameters import with_parameters
    from fishermuller.rational import exact
    from fishermuller.sweeps import load, sweep
    from fishermuller.tables import write

# Loaded at first use, so that a worker that only simulates pays for neither SciPy nor Matplotlib.
_HOMES = {
    "advantage": "analysis",
    "estimate_speed": "analysis",
    "exact": "rational",
    "exponential_effects": "effects",
    "fit": "fitting",
    "fixation": "ancestry",
    "from_demes": "demography",
    "gamma_effects": "effects",
    "genealogies": "ancestry",
    "genealogy": "ancestry",
    "invasion": "analysis",
    "load": "sweeps",
    "mix_effects": "effects",
    "mni": "analysis",
    "mock_experiment": "fitting",
    "mutation_frequencies": "ancestry",
    "plot": "plot",
    "read_experiment": "fitting",
    "speed": "analysis",
    "speed_ratio": "analysis",
    "survival": "analysis",
    "sweep": "sweeps",
    "theory": "theory",
    "with_parameters": "parameters",
    "write": "tables",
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

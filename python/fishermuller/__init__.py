"""How fast populations adapt, with and without sex."""

from fishermuller._core import VERSION as __version__
from fishermuller.errors import SizeLimitError
from fishermuller.info import build_info
from fishermuller.model import Model, grid
from fishermuller.population import Population
from fishermuller.running import simulate
from fishermuller.sizes import Cycle

__all__ = [
    "Cycle",
    "Model",
    "Population",
    "SizeLimitError",
    "__version__",
    "build_info",
    "grid",
    "simulate",
]

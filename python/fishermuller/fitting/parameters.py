"""Defines what can be fitted, and the axis from 0 to 1 on which each parameter lies."""

import difflib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats
from fishermuller.model import MAX_LOCI

OF_THE_MODEL = ("N", "U", "s", "r", "epistasis", "loci", "growth", "migration")
ERRORS = ("day_noise", "offset", "population_spread", "noise")
NAMES = (*OF_THE_MODEL, "neutral_rate", *ERRORS)
# Fitted and not reported: the share of neutral mutations that a population's clones have in common,
# and the error of `mean_mutations`.
HIDDEN = ("shared", "mean_noise")
NEGLIGIBLE_NOISE = 1e-4

_LIMITS = {
    "neutral_rate": (0, 1000),
    "day_noise": (0, 1e9),
    "offset": (-1e9, 1e9),
    "population_spread": (0, 5),
    "noise": (0, 1e9),
}
# Under a uniform prior, the share of its bound below which a value stops to matter by its order of
# magnitude.
_KNEES = {"day_noise": 0.15, "population_spread": 0.3, "offset": 100.0}
_USUAL_KNEE = 0.02


@dataclass(frozen=True)
class Parameter:
    """Holds a parameter and its bounds. `name` is "r" for all treatments, or "sexual.r" for one."""

    name: str
    low: float
    high: float
    # The prior is log-uniform if this is 0. Otherwise it is uniform, and the axis is linear up to
    # this size and logarithmic beyond.
    knee: float = 0.0

    @property
    def kind(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def is_whole(self) -> bool:
        """Tell whether it is a whole number. Each has the stretch of the axis that rounds to it."""
        return self.kind == "loci"

    def value(self, place: Floats) -> Floats:
        if self.knee:
            value = self.knee * np.sinh(self._angle(place))
        else:
            low, high = self._log_ends
            value = np.copysign(np.exp((1 - place) * low + place * high), self.low)
        return np.asarray(np.clip(np.round(value) if self.is_whole else value, self.low, self.high))

    def snapped(self, place: Floats) -> Floats:
        """Move places to the one place that stands for their value."""
        if not self.is_whole:
            return place
        low, high = self._log_ends
        return np.asarray((np.log(self.value(place)) - low) / (high - low))

    def log_density(self, place: Floats) -> Floats:
        return np.log(np.cosh(self._angle(place))) if self.knee else np.zeros_like(place)

    def share_below(self, place: Floats) -> Floats:
        """Return the share of the prior that lies below each place."""
        return (self.value(place) - self.low) / (self.high - self.low) if self.knee else place

    @property
    def _log_ends(self) -> tuple[float, float]:
        margin = 0.5 * self.is_whole
        return math.log(abs(self.low) - margin), math.log(abs(self.high) + margin)

    def _angle(self, place: Floats) -> Floats:
        low, high = (math.asinh(bound / self.knee) for bound in (self.low, self.high))
        return low + place * (high - low)


def order(parameter: Parameter) -> tuple[int, bool, str]:
    """Return the key of the summary's order: by kind, and shared before a treatment's own."""
    return NAMES.index(parameter.kind), "." in parameter.name, parameter.name


def split_name(name: Any) -> tuple[str | None, str]:
    """Split a name in `vary` into its treatment, if any, and its kind."""
    treatment, dot, kind = str(name).rpartition(".")
    if not isinstance(name, str) or kind not in NAMES:
        lower = {known.lower(): known for known in NAMES}
        near = difflib.get_close_matches(kind.lower(), lower, 1)
        hint = f"; the nearest is {lower[near[0]]!r}" if near else ""
        raise ValueError(f"vary takes {', '.join(NAMES)}, got {check.show(name)}{hint}")
    if dot and kind in ("day_noise", "noise"):
        raise ValueError(f"{kind} is shared by all treatments, got {check.show(name)}")
    return treatment if dot else None, kind


def parse_parameter(name: str, bounds: Any) -> Parameter:
    kind = split_name(name)[1]
    if not check.is_sequence(bounds) or len(bounds) != 2:
        error = ValueError if check.is_sequence(bounds) else TypeError
        raise error(f"the bounds of {name} must be a pair (low, high), got {check.show(bounds)}")
    what = f"each bound of {name}"
    low, high = (
        float(check.whole(what, bound, 1, MAX_LOCI))
        if kind == "loci"
        else check.real(what, bound, *_LIMITS.get(kind, (-1e300, 1e300)))
        for bound in bounds
    )
    if low > high:
        raise ValueError(f"the bounds of {name} are reversed: {low:g} is above {high:g}")
    knee = _KNEES.get(kind, _USUAL_KNEE) * max(-low, high) if low <= 0 <= high else 0.0
    return Parameter(name, low, high, knee)

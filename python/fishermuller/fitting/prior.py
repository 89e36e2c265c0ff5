"""The parameters of a fit, each on an axis from 0 to 1."""

import difflib
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishermuller._arrays import Floats
from fishermuller._engine.description import engine_model
from fishermuller._engine.limits import check_width
from fishermuller._inputs import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.observations import Observations, Points
from fishermuller.model import Model, sizes_of

OF_THE_MODEL = ("N", "U", "s", "r", "epistasis")
NAMES = (*OF_THE_MODEL, "neutral_rate")

# A value far below its bound matters by its order of magnitude, also under a uniform prior.
_KNEE_SHARE = 0.02


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float
    high: float
    # The prior is log-uniform if this is 0. Otherwise it is uniform, and the axis is linear up to
    # this size and logarithmic beyond.
    knee: float = 0.0

    def value(self, place: Floats) -> Floats:
        if self.knee:
            value = self.knee * np.sinh(self._angle(place))
        else:
            size = (1 - place) * math.log(abs(self.low)) + place * math.log(abs(self.high))
            value = np.copysign(np.exp(size), self.low)
        return np.asarray(np.clip(value, self.low, self.high))

    def log_density(self, place: Floats) -> Floats:
        return np.log(np.cosh(self._angle(place))) if self.knee else np.zeros_like(place)

    def share_below(self, place: Floats) -> Floats:
        """The prior's distribution function."""
        return (self.value(place) - self.low) / (self.high - self.low) if self.knee else place

    def _angle(self, place: Floats) -> Floats:
        low, high = (math.asinh(bound / self.knee) for bound in (self.low, self.high))
        return low + place * (high - low)


@dataclass(frozen=True)
class Prior:
    """A place is a row with a coordinate for each parameter.

    Those of the model come first and need a simulation. The rest belong to the measurement, and
    are laid over a finished one.
    """

    model: Model
    parameters: tuple[Parameter, ...]

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def simulated(self) -> int:
        return sum(name in OF_THE_MODEL for name in self.names)

    def values(self, places: Floats) -> dict[str, Floats]:
        return {p.name: p.value(axis) for p, axis in zip(self.parameters, places.T, strict=False)}

    def log_density(self, places: Floats) -> Floats:
        terms = [p.log_density(axis) for p, axis in zip(self.parameters, places.T, strict=True)]
        return np.asarray(np.sum(terms, axis=0))

    def model_at(self, place: Floats) -> Model:
        """Values are rounded, since a last bit would give a model other random numbers."""
        changes = {
            p.name: min(max(float(f"{p.value(x):.7g}"), p.low), p.high)
            for p, x in zip(self.parameters[: self.simulated], place, strict=False)
        }
        return self.model.replace(**changes)


def make_prior(model: Any, vary: Any, observed: Observations) -> Prior:
    if not isinstance(model, Model):
        raise TypeError(f"model must be one Model, got {check.show(model)}")
    if not check.mapping("vary", vary, '{"U": (1e-9, 1e-3), "s": (0.001, 0.1)}'):
        raise ValueError(f"vary must give bounds for at least one of {', '.join(NAMES)}")
    given = [_parameter(parameter_name(name), bounds, model) for name, bounds in vary.items()]
    parameters = sorted(given, key=lambda parameter: NAMES.index(parameter.name))
    _check_corners(model, [p for p in parameters if p.name in OF_THE_MODEL], observed)
    if len(observed.fitness):
        parameters.append(_noise(observed.fitness))
    if len(observed.mutations) and "neutral_rate" in vary:
        parameters.append(Parameter("shared", 0, 1, knee=1))
    if model.effects:  # a plain table has no `tail` to warn of, as the bounds have done already
        model = model.replace(effects=dict(model.effects))
    return Prior(model, tuple(parameters))


def _noise(fitness: Points) -> Parameter:
    """Uniform, or noise that sweeps hide would be taken for none. It cannot be far above the steps
    between a population's measurements."""
    before = np.where(np.diff(fitness.population, prepend=-1), 0, np.roll(fitness.mean, 1))
    within = fitness.squares / max(fitness.repeats.sum() - len(fitness), 1)
    step = math.sqrt(np.mean((fitness.mean - before) ** 2 * fitness.repeats) + within)
    high = 4 * step or 0.01
    low = min(1e-4, high / 100)
    return Parameter("noise", low, high, knee=low)


def parameter_name(name: Any) -> str:
    if name not in NAMES:
        lower = {known.lower(): known for known in NAMES}
        near = difflib.get_close_matches(str(name).lower(), lower, 1)
        hint = f"; the nearest is {lower[near[0]]!r}" if near else ""
        raise ValueError(f"vary takes {', '.join(NAMES)}, got {check.show(name)}{hint}")
    return str(name)


def _parameter(name: str, bounds: Any, model: Model) -> Parameter:
    if not check.is_sequence(bounds) or len(bounds) != 2:
        error = ValueError if check.is_sequence(bounds) else TypeError
        raise error(f"the bounds of {name} must be a pair (low, high), got {check.show(bounds)}")
    least, most = (0, 1000) if name == "neutral_rate" else (-1e300, 1e300)
    low, high = (check.real(f"each bound of {name}", bound, least, most) for bound in bounds)
    if low > high:
        raise ValueError(f"the bounds of {name} are reversed: {low:g} is above {high:g}")
    if low == high:
        raise ValueError(
            f"the bounds of {name} are both {low:g}. To fix a value, leave it out of vary and "
            "give it to the model."
        )
    present = getattr(model, name, None)
    if not (present is None or present == "inf" or check.is_number(present)):
        raise ValueError(
            f"{name} can only vary if it is one number, and the model has "
            f"{name}={check.show(present)}"
        )
    return Parameter(name, low, high, _KNEE_SHARE * max(-low, high) if low <= 0 <= high else 0.0)


def _check_corners(model: Model, parameters: list[Parameter], observed: Observations) -> None:
    """Every limit on a model is monotonic in each parameter, so the corners stand for all."""
    generations = int(observed.frame["generation"].to_numpy().max())
    clones = int(observed.mutations.repeats.max(initial=0))
    for corner in itertools.product(*[(p.low, p.high) for p in parameters]):
        changes = {p.name: value for p, value in zip(parameters, corner, strict=True)}
        where = ", ".join(f"{name}={value:g}" for name, value in changes.items())
        try:
            extreme = model.replace(**changes)
            engine_model(extreme)
            check_width(extreme, generations)
        except ValueError as error:
            kind = SizeLimitError if isinstance(error, SizeLimitError) else ValueError
            raise kind(f"the model is invalid at the bounds {where}: {error}") from None
        if clones > min(sizes_of(extreme), default=0):
            raise ValueError(
                f"counts of mutations need a finite N of at least the {clones} clones sequenced at "
                f"once, got N={check.show(extreme.N)}"
            )

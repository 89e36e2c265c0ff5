"""Sets up the parameters of a fit, and what they mean for each treatment."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats
from fishermuller.ancestry.assays import require_countable
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.observations import Observations, Points, Treatment
from fishermuller.fitting.parameters import (
    ERRORS,
    NAMES,
    NEGLIGIBLE_NOISE,
    OF_THE_MODEL,
    Parameter,
    order,
    parse_parameter,
    split_name,
)
from fishermuller.io.experiments.cells import key
from fishermuller.model import Model
from fishermuller.model.controls import cheapest_equivalent
from fishermuller.model.definition import overrider
from fishermuller.simulation.limits import check_width
from fishermuller.simulation.timeline import engine_model

MAX_SIMULATED = 8


@dataclass(frozen=True)
class Arm:
    """Pairs a treatment, one arm of the experiment, with its model.

    `names` has the parameter that gives each kind of value here.
    """

    data: Treatment
    model: Model
    names: Mapping[str, str]

    def model_with(self, values: Mapping[str, float]) -> Model:
        return with_values(self.model, self.names, values)

    def corners(self, parameters: Iterable[Parameter]) -> list[dict[str, float]]:
        """Return every combination of the bounds of those parameters that this model takes."""
        own = [p for p in parameters if p.kind in OF_THE_MODEL and p.name in self.names.values()]
        bounds = itertools.product(*[sorted({p.low, p.high}) for p in own])
        return [{p.name: value for p, value in zip(own, one, strict=True)} for one in bounds]

    def to_simulate(self, values: Mapping[str, float]) -> Model:
        """Return the cheapest model that gives the same measurements."""
        model = self.model_with(values)
        cheapest = cheapest_equivalent(model) if model.loci > 1 else model
        # A mapping of summed steps no longer tells how many mutations made a step.
        counted = any(map(len, self.data.points[1:]))
        return model if counted and not isinstance(cheapest.mutation, str) else cheapest


def with_values(model: Model, names: Mapping[str, str], values: Mapping[str, float]) -> Model:
    changes = {kind: values[name] for kind, name in names.items() if kind in OF_THE_MODEL}
    return model.replace(**changes) if changes else model


@dataclass(frozen=True)
class Prior:
    """Holds the parameters of a fit. A place is a row with a coordinate for each of `parameters`.

    Those of the models come first and need a simulation. The rest belong to the measurement, and
    are laid over a finished one. The `known` ones have equal bounds, and no coordinate.
    """

    arms: tuple[Arm, ...]
    parameters: tuple[Parameter, ...]
    known: tuple[Parameter, ...]

    @property
    def simulated(self) -> int:
        return sum(parameter.kind in OF_THE_MODEL for parameter in self.parameters)

    def has(self, kind: str) -> bool:
        """Return whether a kind of parameter is fitted, or known and not 0."""
        return any(p.kind == kind and (p.low or p.high) for p in (*self.parameters, *self.known))

    def axes_of(self, arm: Arm) -> list[int]:
        """Return the coordinates that a treatment's measurements depend on."""
        names = set(arm.names.values())
        if not arm.model.sites and self.is_one_locus(arm):
            names.discard(arm.names.get("loci", ""))
        return [axis for axis, parameter in enumerate(self.parameters) if parameter.name in names]

    def is_one_locus(self, arm: Arm) -> bool:
        """Return whether one locus gives the same measurements, whatever the parameters."""
        return all(arm.to_simulate(corner).loci == 1 for corner in self._ends())

    def values(self, places: Floats) -> dict[str, Floats]:
        fitted = {p.name: p.value(axis) for p, axis in zip(self.parameters, places.T, strict=True)}
        return fitted | {p.name: np.full(len(places), p.low) for p in self.known}

    def rounded_values(self, place: Floats) -> dict[str, float]:
        """Return the values at a place, rounded since a last bit would change the seeds."""
        return {p.name: p.low for p in self.known} | {
            p.name: min(max(float(f"{p.value(x):.7g}"), p.low), p.high)
            for p, x in zip(self.parameters[: self.simulated], place, strict=False)
        }

    def snapped(self, places: Floats) -> Floats:
        return np.array(
            [p.snapped(axis) for p, axis in zip(self.parameters, places.T, strict=True)]
        ).T

    def log_density(self, places: Floats) -> Floats:
        terms = [p.log_density(axis) for p, axis in zip(self.parameters, places.T, strict=True)]
        return np.asarray(np.sum(terms, axis=0))

    def _ends(self) -> list[dict[str, float]]:
        every = (*self.parameters, *self.known)
        return [{p.name: p.low for p in every}, {p.name: p.high for p in every}]


def parse_vary(vary: Any) -> list[Parameter]:
    if not check.mapping("vary", vary, '{"U": (1e-9, 1e-3), "s": (0.001, 0.1)}'):
        raise ValueError(f"vary must give bounds for at least one of {', '.join(NAMES)}")
    given = [parse_parameter(name, bounds) for name, bounds in vary.items()]
    return sorted(given, key=order)


def make_prior(model: Any, given: Sequence[Parameter], data: Observations) -> Prior:
    models = _models(model, data)
    given = list(given)
    for parameter in given:
        if parameter.kind in ERRORS and not data.has("log_fitness"):
            raise ValueError(f"{parameter.name} is an error of fitness, and data has no fitness")
    if data.has("log_fitness") and not any(parameter.name == "noise" for parameter in given):
        given.append(_noise([treatment.fitness for treatment in data.treatments]))
    counted = data.has("mutations") or data.has("mean_mutations")
    if counted and any(p.kind == "neutral_rate" and p.high for p in given):
        given.append(Parameter("shared", 0, 1, knee=1))
    if data.has("mean_mutations"):
        given.append(Parameter("mean_noise", 0, 0.5, knee=0.02))
    arms = _arms(models, given, data)
    prior = Prior(
        arms, tuple(p for p in given if p.low < p.high), tuple(p for p in given if p.low == p.high)
    )
    if not prior.parameters:
        raise ValueError("all bounds in vary are equal, so nothing is left to fit")
    if prior.simulated > MAX_SIMULATED:
        raise SizeLimitError(
            f"vary has {prior.simulated} parameters of the models; the limit is {MAX_SIMULATED}"
        )
    for arm in arms:
        _check_corners(arm, given)
    return prior


def _models(model: Any, data: Observations) -> list[Model]:
    """Return each treatment's model."""
    names = [treatment.name for treatment in data.treatments]
    models = [model] * len(names)
    if isinstance(model, Mapping):
        if names == [None]:
            raise ValueError(
                "model is a mapping by treatment, and data has no treatments. Give "
                "read_experiment the column as treatment=, or give one Model."
            )
        by_key = {key(name): one for name, one in model.items()}
        if len(by_key) < len(model):
            raise ValueError(f"model names a treatment twice: {check.show(list(model))}")
        for name in names:
            if key(name) not in by_key:
                raise ValueError(
                    f"the treatment {check.show(name)} has no model: model has "
                    f"{check.show(list(model))}. Add one, or leave it out with where=."
                )
        for name in model:
            _treatment_index(name, data, "model has")
        models = [by_key[key(name)] for name in names]
    for one in models:
        if not isinstance(one, Model):
            raise TypeError(
                f"model must be one Model, or one for each treatment in a mapping, got "
                f"{check.show(one)}"
            )
    return models


def _treatment_index(name: Any, data: Observations, source: str) -> int:
    names = [treatment.name for treatment in data.treatments if treatment.name is not None]
    if key(name) not in map(key, names):
        present = f"its treatments are {check.show(names)}" if names else "it has no treatments"
        raise ValueError(f"{source} the treatment {check.show(name)}, which data lacks: {present}")
    return list(map(key, names)).index(key(name))


def _arms(models: list[Model], given: list[Parameter], data: Observations) -> tuple[Arm, ...]:
    """Give each treatment its parameters. One of its own goes before a shared one."""
    names: list[dict[str, str]] = [{} for _ in models]
    for parameter in sorted(given, key=lambda parameter: "." not in parameter.name):
        name, kind = parameter.name, parameter.kind
        users = list(range(len(models)))
        if "." in name:
            users = [_treatment_index(split_name(name)[0], data, f"{name} in vary names")]
        if not (users := [index for index in users if kind not in names[index]]):
            raise ValueError(f"{name} in vary is of no use: other names there give every {kind}")
        reasons = [_lacks(models[index], kind) for index in users]
        if all(reasons):
            raise ValueError(f"vary has {name}, which no model has: {reasons[0]}")
        for index, reason in zip(users, reasons, strict=True):
            if not reason:
                _require_number(parameter, models[index], data.treatments[index].name)
                names[index][kind] = name
    return tuple(map(Arm, data.treatments, models, names))


def _lacks(model: Model, kind: str) -> str:
    if kind == "growth" and model.growth is None:
        return "give the model a growth, which also makes its N a ceiling"
    if kind == "migration" and model.demes is None:
        return "migration needs demes"
    if kind == "s" and model.landscape is not None:
        return "a landscape takes the place of s"
    if kind == "U" and not isinstance(model.mutation, str):
        return "a mutation mapping sets the rate"
    if group := overrider(model.strains, model.demes, kind):
        return f"every {group} has its own {kind}. Leave it out of those that should share it"
    return ""


def _require_number(parameter: Parameter, model: Model, treatment: str | None) -> None:
    present = getattr(model, parameter.kind) if parameter.kind in OF_THE_MODEL else None
    if not (present is None or present == "inf" or check.is_number(present)):
        whose = "" if treatment is None else f" of {check.show(treatment)}"
        raise ValueError(
            f"{parameter.name} can only vary if it is one number, and the model{whose} has "
            f"{parameter.kind}={check.show(present)}"
        )


def _noise(fitness: list[Points]) -> Parameter:
    """Return the prior of the noise, which cannot be far above the steps between measurements.

    It is uniform, or noise that sweeps hide would be taken for none.
    """
    steps = []
    for points in fitness:
        before = np.where(np.diff(points.population, prepend=-1), 0, np.roll(points.mean, 1))
        steps.append((points.mean - before) ** 2 * points.repeats * points.weight)
    freedom = sum(points.repeats.sum() - len(points) for points in fitness)
    within = sum(points.squares for points in fitness) / max(freedom, 1)
    high = 4 * math.sqrt(np.concatenate(steps).mean() + within) or 0.01
    low = min(NEGLIGIBLE_NOISE, high / 100)
    # Beside stated errors, a much smaller noise is as good as none.
    stated = np.median(np.concatenate([points.stated / points.share for points in fitness]))
    return Parameter("noise", low, high, knee=max(low, math.sqrt(stated) / 3))


def _check_corners(arm: Arm, parameters: list[Parameter]) -> None:
    """Refuse bounds that hold an invalid model. Each limit is monotonic, so the corners tell."""
    layout = Layout.of(arm.data)
    whose = "" if arm.data.name is None else f" of {check.show(arm.data.name)}"
    for values in arm.corners(parameters):
        where = ", ".join(f"{name}={value:g}" for name, value in values.items())
        with check.prefixed(f"the model{whose} is invalid at the bounds {where}: "):
            extreme = arm.to_simulate(values)
            engine_model(extreme)
            check_width(extreme, layout.end)
        require_countable(extreme, layout.assays)

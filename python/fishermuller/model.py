"""The model: what evolves, checked when it is made."""

import itertools
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from fishermuller._inputs import checks as check
from fishermuller.sizes import Cycle, Size, parse_size, size_repr, size_text

MAX_LOCI = 32
MAX_S = 1000
MAX_STEP = 10**6
MAX_SITES = 10**9
MAX_POISSON_RATE = 100
MUTATION_SCHEMES = ("single", "double", "poisson")
RECOMBINATION_RULES = ("communal", "two_parent", "crossover")

Key = TypeVar("Key", int, tuple[int, ...])


class Lattice(dict[int, float]):
    """Effects whose largest beneficial ones, a share `tail`, were lumped into the last step."""

    tail = 0.0


class Distribution(Mapping[Key, float], Generic[Key]):
    """An immutable mapping from outcomes, in order, to their positive probabilities."""

    tail = 0.0  # as in a `Lattice`; it only serves a warning, and is no part of the identity

    def __init__(self, name: str, pairs: Iterable[tuple[Key, Any]]) -> None:
        given: dict[Key, float] = {}
        for key, value in pairs:
            if key in given:
                raise ValueError(f"{name} has the key {key} twice")
            given[key] = check.probability(f"{name}[{key}]", value)
        check.sums_to_one(name, given.values())
        self._items: dict[Key, float] = {key: given[key] for key in sorted(given) if given[key]}

    def __getitem__(self, key: Key) -> float:
        return self._items[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(tuple(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A Wright-Fisher population of haploids. Immutable, hashable and picklable.

    Args:
        N: Population size, rounded to a whole number: a number, a string such as "1e5000",
            "inf" for the deterministic limit, or a `Cycle`.
        U: Mutation probability per genome and generation, shared equally by the loci.
        s: Gain in ln fitness per mutation: a number, or one per locus.
        r: Probability that an offspring is a recombinant.
        loci: Number of loci.
        mutation: "single" (at most one hit), "double" (both of two loci are hit with
            probability U^2), "poisson" (a Poisson(U) number of hits), or a mapping from steps to
            probabilities such as `{(0, 0): 0.9, (2, 0): 0.06, (1, 1): 0.04}`, with `U` left out.
        recombination: "communal" (each locus from its own parent), "two_parent" (any real split
            between two parents) or "crossover" (one cut).
        effects: Distribution of a hit's step in units of `s`, such as `{-2: 0.6, 1: 0.4}`.
        sites: Sites per locus, K. A hit at a locus with n mutations reverts one with
            probability n/K.
        landscape: With `sites`, in place of `s`: ln fitness of a locus with 0..K mutations. One
            table, or one per locus.
    """

    N: Size
    U: float | None
    s: float | tuple[float, ...] | None
    r: float
    loci: int
    mutation: str | Distribution[tuple[int, ...]]
    recombination: str
    effects: Distribution[int] | None
    sites: int | None
    landscape: tuple[float, ...] | tuple[tuple[float, ...], ...] | None

    def __init__(
        self,
        *,
        N: Any,
        U: float | None = None,
        s: float | Sequence[float] | None = None,
        r: float = 0.0,
        loci: int = 2,
        mutation: str | Mapping[Any, float] = "single",
        recombination: str = "communal",
        effects: Mapping[Any, float] | None = None,
        sites: int | None = None,
        landscape: Sequence[float] | Sequence[Sequence[float]] | None = None,
    ) -> None:
        loci = check.whole("loci", loci, 1, MAX_LOCI)
        scheme = _parse_mutation(mutation, loci)
        sites = None if sites is None else check.whole("sites", sites, 1, MAX_SITES)
        if landscape is not None and s is not None:
            raise ValueError(f"landscape takes the place of s: leave out s={check.show(s)}")
        vars(self).update(
            N=parse_size(N),
            U=_parse_rate(U, scheme),
            s=_parse_s(s, loci) if landscape is None else None,
            r=check.probability("r", r),
            loci=loci,
            mutation=scheme,
            recombination=check.choice("recombination", recombination, RECOMBINATION_RULES),
            effects=None if effects is None else _parse_effects(effects),
            sites=sites,
            landscape=None if landscape is None else _parse_landscape(landscape, sites, loci),
        )
        _refuse_conflicts(self)
        _warn_of_a_short_tail(self)

    def replace(self, **changes: Any) -> "Model":
        """A copy with some arguments changed."""
        return Model(**(self._arguments() | changes))

    @cached_property
    def id(self) -> str:
        """The text of the `model` column: JSON of the arguments, defaults left out."""
        arguments = self._arguments()
        sizes = [size_text(size) for size in sizes_of(self)]
        arguments["N"] = sizes if isinstance(self.N, Cycle) else sizes[0] if sizes else "inf"
        for name, value in arguments.items():
            if isinstance(value, Distribution):
                arguments[name] = list(value.items())
        return json.dumps(arguments, separators=(",", ":"))

    @classmethod
    def from_id(cls, text: str) -> "Model":
        """The model that a value of the `model` column stands for."""
        try:
            arguments = json.loads(text)
            if isinstance(arguments["N"], list):
                arguments["N"] = Cycle(arguments["N"])
            if isinstance(arguments.get("mutation"), list):
                arguments["mutation"] = {tuple(step): p for step, p in arguments["mutation"]}
            if "effects" in arguments:
                arguments["effects"] = dict(arguments["effects"])
            return cls(**arguments)
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"{check.show(text)} is not a model's id: {error}") from None

    def _arguments(self) -> dict[str, Any]:
        # Defaults stay out, so that a new argument changes no existing id or random stream.
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value not in _DEFAULTS}

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self._arguments().items() if name != "N"}
        size = size_repr(self.N) if isinstance(self.N, int) else repr(self.N)
        return f"Model(N={size}, {', '.join(f'{name}={text}' for name, text in shown.items())})"


_DEFAULTS = (None, "single", "communal")

Models: TypeAlias = Model | Iterable[Model]


def sizes_of(model: Model) -> tuple[int, ...]:
    """The sizes that the model cycles through: one if constant, none if infinite."""
    if isinstance(model.N, Cycle):
        return model.N.sizes
    return () if model.N == "inf" else (model.N,)


def s_per_locus(model: Model) -> tuple[float, ...]:
    """One `s` for each locus; none under a landscape."""
    if isinstance(model.s, float):
        return (model.s,) * model.loci
    return model.s or ()


def as_models(models: Models) -> list[Model]:
    """One model or many as a list. Equal models have equal replicates, so each is kept once."""
    listed = [models] if isinstance(models, Model) else models
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise TypeError(f"models must be a Model or a sequence of them, got {check.show(models)}")
    listed = list(listed)
    for model in listed:
        if not isinstance(model, Model):
            raise TypeError(f"each of models must be a Model, got {check.show(model)}")
    if not listed:
        raise ValueError("models must hold at least one Model, got none")
    return list(dict.fromkeys(listed))


def grid(model: Models, **axes: Any) -> list[Model]:
    """The models over the product of the axes, the last axis changing fastest.

    Example: `grid(model, N=[1e6, 1e9], r=[0, 1])` is four models.
    """
    names = [field.name for field in fields(Model)]
    values = []
    for name, axis in axes.items():
        if name not in names:
            raise TypeError(f"grid has no axis {name!r}; the axes are {', '.join(names)}")
        if isinstance(axis, np.ndarray) and not axis.ndim:
            axis = axis.item()
        single = isinstance(axis, str | Mapping) or not isinstance(axis, Iterable)
        values.append([axis] if single else list(axis))
        if not values[-1]:
            raise ValueError(f"the axis {name} must hold at least one value, got none")
    return [
        base.replace(**dict(zip(axes, point, strict=True)))
        for base in as_models(model)
        for point in itertools.product(*values)
    ]


def _parse_mutation(mutation: Any, loci: int) -> str | Distribution[tuple[int, ...]]:
    if isinstance(mutation, Mapping):
        steps = (check.levels("mutation", key, loci, -MAX_STEP, MAX_STEP) for key in mutation)
        return Distribution("mutation", zip(steps, mutation.values(), strict=True))
    scheme = check.choice("mutation, unless a mapping,", mutation, MUTATION_SCHEMES)
    if scheme == "double" and loci != 2:
        raise ValueError(f'mutation="double" needs loci=2, got loci={loci}')
    return scheme


def _parse_rate(U: Any, scheme: object) -> float | None:
    if isinstance(scheme, Mapping):
        if U is not None:
            raise ValueError(f"a mutation mapping sets the rate: leave out U={check.show(U)}")
        return None
    rate = check.real("U", U, 0, MAX_POISSON_RATE if scheme == "poisson" else 1)
    if scheme == "double" and rate + rate**2 > 1:
        raise ValueError(f'mutation="double" needs U + U^2 <= 1 (U up to 0.618), got U={rate}')
    return rate


def _parse_s(s: Any, loci: int) -> float | tuple[float, ...]:
    if not check.is_sequence(s):
        return check.real("s", s, -MAX_S, MAX_S)
    if len(s) != loci:
        raise ValueError(
            f"s must be one number or one per locus (loci={loci}), got {len(s)}: {check.show(s)}"
        )
    values = tuple(check.real("s", value, -MAX_S, MAX_S) for value in s)
    return values[0] if len(set(values)) == 1 else values


def _parse_effects(effects: Any) -> Distribution[int] | None:
    def step(key: Any) -> int:
        # JSON and TOML can only write keys as text.
        if isinstance(key, str) and key.strip().removeprefix("-").removeprefix("+").isdecimal():
            key = int(key)
        return check.whole("each step of effects", key, -MAX_STEP, MAX_STEP)

    given = check.mapping("effects", effects, "{-1: 0.9, 2: 0.1}")
    parsed = Distribution("effects", ((step(key), p) for key, p in given.items()))
    parsed.tail = getattr(effects, "tail", 0.0)
    return None if list(parsed) == [1] else parsed


def _parse_landscape(landscape: Any, sites: int | None, loci: int) -> tuple[Any, ...]:
    def table(values: Any) -> tuple[float, ...]:
        if not check.is_sequence(values):
            raise TypeError(f"landscape must be a list of numbers, got {check.show(values)}")
        if len(values) - 1 != sites:
            raise ValueError(
                f"landscape holds ln fitness for 0..sites mutations, so its {len(values)} values "
                f"need sites={len(values) - 1}, got sites={sites}"
            )
        return tuple(check.real("each value of landscape", v, -1e6, 1e6) for v in values)

    if not (check.is_sequence(landscape) and any(map(check.is_sequence, landscape))):
        return table(landscape)
    if len(landscape) != loci:
        raise ValueError(
            f"landscape must be one table or one per locus (loci={loci}), got {len(landscape)}"
        )
    tables = tuple(map(table, landscape))
    return tables[0] if len(set(tables)) == 1 else tables


def _refuse_conflicts(model: Model) -> None:
    if model.effects is not None and not isinstance(model.mutation, str):
        raise ValueError("a mutation mapping already gives the steps: leave out effects")
    if model.sites is not None and model.mutation != "single":
        raise ValueError(
            f'sites is defined for one hit at a time and needs mutation="single", '
            f"got mutation={check.show(model.mutation)}"
        )
    if model.sites is not None and model.effects is not None:
        raise ValueError(
            "with sites a hit adds or reverts exactly one mutation, so effects cannot apply; "
            "use landscape for unequal steps in fitness"
        )
    if model.N == "inf" and model.mutation == "poisson" and model.U:
        gains = (s * step for s in s_per_locus(model) for step in model.effects or [1])
        if max(gains) > 0:
            raise ValueError(
                'N="inf" with mutation="poisson" and beneficial steps has no finite speed: '
                "genomes with ever more hits take over at once. Use a finite N or a bounded "
                "mutation scheme."
            )


def _warn_of_a_short_tail(model: Model) -> None:
    if not (model.effects and model.effects.tail and model.U):
        return
    log_size = math.log10(max(sizes_of(model), default=math.inf))
    if log_size + math.log10(model.U) + math.log10(model.effects.tail) > -2:
        warnings.warn(
            f"at N={check.show(model.N)} the largest effects decide the speed, and "
            f"tail={model.effects.tail:g} has cut them off, so it may come out too low. Make the "
            "effects with a tail well below 1 / (N U generations).",
            stacklevel=3,
        )

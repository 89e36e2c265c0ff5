"""The model: what evolves, checked when it is made."""

import itertools
import json
import math
import operator
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fishermuller._inputs import checks as check
from fishermuller.model._fitness import MAX_S, favours, parse_epistasis, parse_landscape, parse_s
from fishermuller.model._mutation import (
    MAX_POISSON_RATE,
    MAX_STEP,
    MUTATION_SCHEMES,
    parse_effects,
    parse_mutation,
    parse_rate,
)
from fishermuller.model._tables import Distribution, Lattice, Table, compact_json
from fishermuller.sizes import Cycle, Size, parse_size, size_repr, size_text

__all__ = [
    "MAX_LOCI",
    "MAX_POISSON_RATE",
    "MAX_S",
    "MAX_SITES",
    "MAX_STEP",
    "MUTATION_SCHEMES",
    "RECOMBINATION_RULES",
    "Distribution",
    "Lattice",
    "Model",
    "Models",
    "Table",
    "as_models",
    "grid",
    "has_epistasis",
    "has_unbounded_hits",
    "s_per_locus",
    "sizes_of",
    "tables_per_locus",
]

MAX_LOCI = 32
MAX_SITES = 10**9
RECOMBINATION_RULES = ("communal", "two_parent", "crossover")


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
        effects: Distribution of a hit's step in units of `s`, such as `{-2: 0.6, 1: 0.4}`,
            or "exponential(5)" or "gamma(5, 2)" by the mean in steps and the shape.
        sites: Sites per locus, K. A hit at a locus with n mutations reverts one with
            probability n/K.
        landscape: With `sites`, in place of `s`: ln fitness of a locus with 0..K mutations. One
            table, or one per locus. Or, with `sites=1`, a mapping from every genotype to its ln
            fitness, such as `{(0, 0): 0, (0, 1): -0.1, (1, 0): -0.1, (1, 1): 0.2}`; -inf is lethal.
        epistasis: Makes ln fitness a function F of x, the sum over the loci. A number g gives
            F(x) = ln(1 + g x) / g. A mapping `{x: F, ...}` gives straight lines through its points.

    >>> import fishermuller as fm
    >>> fm.Model(N=1e9, U=1e-6, s=0.01).replace(r=1e-3, epistasis=4)
    Model(N=1e9, U=1e-06, s=0.01, r=0.001, loci=2, epistasis=4.0)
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
    landscape: tuple[float, ...] | tuple[tuple[float, ...], ...] | Table[tuple[int, ...]] | None
    epistasis: float | Table[float] | None = None  # the default serves older pickles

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
        effects: Mapping[Any, float] | str | None = None,
        sites: int | None = None,
        landscape: Sequence[float] | Sequence[Sequence[float]] | Mapping[Any, float] | None = None,
        epistasis: float | Mapping[float, float] | None = None,
    ) -> None:
        loci = check.whole("loci", loci, 1, MAX_LOCI)
        scheme = parse_mutation(mutation, loci)
        sites = None if sites is None else check.whole("sites", sites, 1, MAX_SITES)
        if landscape is not None and s is not None:
            raise ValueError(f"landscape takes the place of s: leave out s={check.show(s)}")
        vars(self).update(
            N=parse_size(N),
            U=parse_rate(U, scheme),
            s=parse_s(s, loci) if landscape is None else None,
            r=check.probability("r", r),
            loci=loci,
            mutation=scheme,
            recombination=check.choice("recombination", recombination, RECOMBINATION_RULES),
            effects=None if effects is None else parse_effects(effects),
            sites=sites,
            landscape=None if landscape is None else parse_landscape(landscape, sites, loci),
            epistasis=None if epistasis is None else parse_epistasis(epistasis),
        )
        _refuse_conflicts(self)
        _warn_of_a_short_tail(self)

    def replace(self, **changes: Any) -> "Model":
        """A copy with some arguments changed. None removes an optional one.

        >>> import fishermuller as fm
        >>> fm.Model(N=1e9, U=1e-6, s=0.01, sites=50).replace(N=1e6, sites=None)
        Model(N=1e6, U=1e-06, s=0.01, r=0.0, loci=2)
        """
        return Model(**(self._arguments() | changes))

    @cached_property
    def id(self) -> str:
        """The text of the `model` column: the arguments as JSON.

        Those at their default are left out, except `r` and `loci`.
        """
        sizes = [size_text(size) for size in sizes_of(self)]
        size = _json(sizes) if isinstance(self.N, Cycle) else f'"{sizes[0] if sizes else "inf"}"'
        rest = [
            f',"{name}":{value if type(value) in (float, int) else _json(value)}'
            for name, value in self._arguments().items()
            if name != "N"
        ]
        return f'{{"N":{size}{"".join(rest)}}}'

    @classmethod
    def from_id(cls, text: str) -> "Model":
        """The model that a value of the `model` column stands for.

        >>> import fishermuller as fm
        >>> fm.Model.from_id('{"N":"1e9","U":1e-06,"s":0.01,"r":0.0,"loci":2}').N
        1000000000
        """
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
        values = zip(_ARGUMENTS, _values(self), strict=True)
        return {
            name: v
            for name, v in values
            if v is not None and not (type(v) is str and v in _DEFAULT_CHOICES)
        }

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self._arguments().items() if name != "N"}
        size = size_repr(self.N) if isinstance(self.N, int) else repr(self.N)
        return f"Model(N={size}, {', '.join(f'{name}={text}' for name, text in shown.items())})"


_ARGUMENTS = tuple(field.name for field in fields(Model))
_values = operator.attrgetter(*_ARGUMENTS)
_DEFAULT_CHOICES = ("single", "communal")  # of `mutation` and `recombination`

Models: TypeAlias = Model | Iterable[Model]


def _json(value: Any) -> str:
    return value.json if isinstance(value, Table) else compact_json(value)


def has_epistasis(model: Model) -> bool:
    """Whether ln fitness is anything but a sum over the loci."""
    return model.epistasis is not None or isinstance(model.landscape, Table)


def has_unbounded_hits(model: Model) -> bool:
    """Whether genomes with every number of new hits are present: Poisson mutation at N="inf"."""
    return model.N == "inf" and model.mutation == "poisson" and bool(model.U)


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


def tables_per_locus(model: Model) -> tuple[tuple[float, ...], ...]:
    """Under a landscape within loci, the ln fitness of each locus at each level."""
    tables: Any = model.landscape if isinstance(model.landscape, tuple) else ()
    return (tables,) * model.loci if tables and isinstance(tables[0], float) else tuple(tables)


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

    >>> import fishermuller as fm
    >>> len(fm.grid(fm.Model(N=1e6, U=1e-6, s=0.01), N=[1e6, 1e9], r=[0, 1]))
    4
    """
    values = []
    for name, axis in axes.items():
        if name not in _ARGUMENTS:
            raise TypeError(f"grid has no axis {name!r}; the axes are {', '.join(_ARGUMENTS)}")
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
    if isinstance(model.landscape, Table) and model.epistasis is not None:
        raise ValueError(
            "a landscape over whole genotypes already gives every fitness: leave out epistasis"
        )
    g = model.epistasis
    if isinstance(g, float) and g < 0 and 1 + g * _highest_sum(model) <= 1e-12:
        raise ValueError(
            f"epistasis={g} leads to infinite fitness where the sum over the loci reaches "
            f"{-1 / g:g}, as it can in this model. Use a positive g, a curve, or sites that keep "
            "the sum below that."
        )
    if has_unbounded_hits(model):
        gains = (s * step for s in s_per_locus(model) for step in model.effects or [1])
        if favours(model.epistasis, gains):
            raise ValueError(
                'N="inf" with mutation="poisson" and beneficial steps has no finite speed: '
                "genomes with ever more hits take over at once. Use a finite N or a bounded "
                "mutation scheme."
            )


def _highest_sum(model: Model) -> float:
    """The highest sum over the loci that descendants of the wild type could have."""
    gains = s_per_locus(model)
    if model.landscape is not None:
        return sum(map(max, tables_per_locus(model)))
    if model.sites:
        return sum(max(s, 0) * model.sites for s in gains)
    if isinstance(model.mutation, str):
        changes = [s * step for s in gains for step in model.effects or [1] if model.U]
    else:
        changes = [s * by for step in model.mutation for s, by in zip(gains, step, strict=True)]
    return math.inf if favours(None, changes) else 0.0


def _warn_of_a_short_tail(model: Model) -> None:
    if not (model.effects and model.effects.tail and model.U):
        return
    last_step = max(model.effects, key=abs)
    if not favours(model.epistasis, (s * last_step for s in s_per_locus(model))):
        return
    log_size = math.log10(max(sizes_of(model), default=math.inf))
    if log_size + math.log10(model.U) + math.log10(model.effects.tail) > -2:
        warnings.warn(
            f"at N={check.show(model.N)} the largest effects decide the speed, and "
            f"tail={model.effects.tail:g} has cut them off, so it may come out too low. Make the "
            "effects with a tail well below 1 / (N U generations).",
            stacklevel=3,
        )

"""Defines the class `Model`, and grids of models. Pickles name this module."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fishermuller._util import checks as check
from fishermuller.model import ids
from fishermuller.model._tables import Named
from fishermuller.model.conflicts import (
    beneficial_supply,
    check_whole,
    refuse_another_step,
    refuse_outgrown_tail,
)
from fishermuller.model.dotted_names import GROUP_KEYS, with_changes
from fishermuller.model.effects import distinct_tables, parse_effects, with_long_tails
from fishermuller.model.fields import Fields
from fishermuller.model.groups import (
    parse_demes,
    parse_migration,
    parse_payoffs,
    parse_strain_locus,
    parse_strains,
    parse_switching,
)
from fishermuller.model.loci import MAX_LOCI, parse_lengths, parse_sites
from fishermuller.model.mutation import parse_mutation
from fishermuller.model.recombination import as_genetic_map, parse_recombination
from fishermuller.model.schedule import Schedule
from fishermuller.model.values import parse_sizes, parse_value

# A list of numbers, also as an array
_Numbers: TypeAlias = Sequence[float] | NDArray[Any]
_Effects: TypeAlias = Mapping[Any, float] | str | None


@dataclass(frozen=True, init=False, repr=False)
class Model(Fields):
    """Describes a Wright-Fisher population of haploids. Immutable, hashable and picklable.

    Args:
        N: Population size, rounded to a whole number: a number, a string such as "1e5000",
            "inf" for the deterministic limit, or a `Cycle` such as a `serial_transfer`.
        U: Mutation probability per genome and generation, shared among the loci by `lengths`.
        s: Gain in ln fitness per mutation: a number, or one per locus.
        r: Probability that an offspring is a recombinant.
        loci: Number of loci, up to 100,000.
        mutation: "single" (at most one hit), "double" (both of two loci are hit with
            probability U^2), "poisson" (a Poisson(U) number of hits), or a mapping from steps to
            probabilities such as `{(0, 0): 0.9, (2, 0): 0.06, (1, 1): 0.04}`, with `U` left out.
        recombination: "communal" (each locus from its own parent), "two_parent" (any real split
            between two parents) or "crossover" (one cut). Or a map: the fraction, from 0 to 0.5,
            with which a recombinant changes between its two parents at each border, as one number
            or a list of `loci` - 1, such as a `genetic_map`. Or "tract(k)": k neighbouring loci of
            a circular genome come from a donor.
        effects: Distribution of a hit's step in units of `s`, such as `{-2: 0.6, 1: 0.4}`,
            or "exponential(5)" or "gamma(5, 2)" by the mean in steps and the shape. See also
            `gamma_effects` and `mix_effects`. A list gives each locus its own.
        sites: Sites per locus, K: a number, or one per locus. A hit at a locus with n mutations
            reverts one with probability n/K.
        lengths: A weight for each locus, in proportion to which hits fall on it. It may be 0. By
            default all are equal, or are the loci's `sites`. Weights in those proportions count as
            none, so they follow `sites` if that is replaced.
        landscape: With `sites`, in place of `s`: ln fitness of a locus with 0..K mutations. One
            table, or one per locus. Or, with `sites=1`, a mapping from every genotype to its ln
            fitness, such as `{(0, 0): 0, (0, 1): -0.1, (1, 0): -0.1, (1, 1): 0.2}`; -inf is lethal.
        epistasis: Makes ln fitness a function F of x, the sum over the loci. A number g gives
            F(x) = ln(1 + g x) / g. A mapping `{x: F, ...}` gives straight lines through its points.
        growth: Mean number of offspring at a fitness of 1. `N` is then a ceiling, and the
            population can shrink and die out.
        strains: Heritable types by name, each with any of its own `U`, `s`, `r`, a `cost` in ln
            fitness and its starting `share`: `{"wild": {}, "sexual": {"r": 1, "share": 0.01}}`.
        switching: `{(from, to): probability}` that an offspring changes its strain.
        strain_locus: Makes the strain an allele that is inherited with this locus, counted from 0:
            a modifier. Parents then come from the whole deme, and their offspring is a recombinant
            with the mean of their two `r`. Without it, strains mate only among themselves.
        payoffs: `{(a, b): x}` adds x times the frequency of the strain b in the deme to the ln
            fitness of the strain a.
        demes: A count, or names with any of their own `N`, `U`, `s`, `r`, `landscape`,
            `epistasis` and `growth`. `N` is the size of each.
        migration: `{(source, destination): rate}`, or a number m for m / (demes - 1) between
            every pair. At fixed sizes a rate is the share of the destination's offspring that is
            born in the source; with growth, the probability that one born in the source moves.

    A `Schedule` can stand for `N`, `U`, `s`, `r`, `landscape`, `epistasis`, `growth`, `cost`,
    `payoffs` or `migration`. `U` or `s` may be left out if every deme or every strain has its own.

    - Poisson mutation leaves out steps that fewer than 1e-12 offspring a generation would take, or
      1e-12 of the mutants if N U < 1. They are not restored if a `Population` later gets a far
      larger N.
    - In an `epistasis` curve, an x within 1e-12 of a lethal edge counts as lying on it, so that
      rounding does not decide who lives. A negative g is refused if x can rise to -1/g, where
      fitness is infinite. A landscape over genotypes takes no `epistasis`, and no strain's `s`.
    - Write a strain's `share` below 1e-308 as text, such as "1e-400". It cannot be a schedule, and
      "inf" cannot be one of a schedule's sizes.
    - The rates of `migration` may add up to at most 1. At fixed sizes, the share of a source with
      nobody viable goes to the other sources in proportion, and a deme without a source is empty.

    >>> import fishermuller as fm
    >>> fm.Model(N=1e9, U=1e-6, s=0.01).replace(r=1e-3, epistasis=4)
    Model(N=1e9, U=1e-06, s=0.01, r=0.001, loci=2, epistasis=4.0)
    """

    def __init__(
        self,
        *,
        N: Any,
        U: float | Schedule | None = None,
        s: float | _Numbers | Schedule | None = None,
        r: float | Schedule = 0.0,
        loci: int = 2,
        mutation: str | Mapping[Any, float] = "single",
        recombination: str | float | _Numbers = "communal",
        effects: _Effects | Sequence[_Effects] = None,
        sites: int | _Numbers | None = None,
        lengths: _Numbers | None = None,
        landscape: Sequence[Any] | Mapping[Any, float] | Schedule | None = None,
        epistasis: float | Mapping[float, float] | Schedule | None = None,
        growth: float | Schedule | None = None,
        strains: Mapping[str, Mapping[str, Any]] | Sequence[str] | None = None,
        switching: Mapping[tuple[str, str], float] | None = None,
        strain_locus: int | None = None,
        payoffs: Mapping[tuple[str, str], float] | Schedule | None = None,
        demes: int | Mapping[str, Mapping[str, Any]] | Sequence[str] | None = None,
        migration: float | Mapping[Any, float] | Schedule | None = None,
    ) -> None:
        loci = check.whole("loci", loci, 1, MAX_LOCI)
        scheme = parse_mutation(mutation, loci)
        sites = None if sites is None else parse_sites(sites, loci)
        if landscape is not None and s is not None:
            raise ValueError(f"landscape takes the place of s: leave out s={check.show(s)}")
        genome = loci, sites, scheme
        kinds = None if strains is None else parse_strains(strains, *genome)
        places = None if demes is None else parse_demes(demes, *genome)
        needs_U = U is not None or not overrider(kinds, places, "U")
        needs_s = s is not None or not (landscape is not None or overrider(kinds, places, "s"))
        values = vars(self)
        values.update(
            N=parse_sizes(N, places is not None),
            U=parse_value("U", U, *genome) if needs_U else None,
            s=parse_value("s", s, *genome) if needs_s else None,
            r=parse_value("r", r, *genome),
            loci=loci,
            mutation=scheme,
            recombination=parse_recombination(recombination, loci),
            effects=None if effects is None else parse_effects(effects, loci),
            sites=sites,
            landscape=None if landscape is None else parse_value("landscape", landscape, *genome),
            epistasis=None if epistasis is None else parse_value("epistasis", epistasis, *genome),
        )
        if isinstance(recombination, str) and recombination != self.recombination:
            values["_map_text"] = recombination  # which `replace` fits to other loci
        if lengths is not None:
            values["lengths"] = parse_lengths(lengths, loci, sites)
        if growth is not None:
            values["growth"] = parse_value("growth", growth, *genome)
        if kinds or places:
            values.update(strains=kinds, demes=places)
        if switching is not None:
            values["switching"] = parse_switching(switching, kinds)
        if strain_locus is not None:
            values["strain_locus"] = parse_strain_locus(strain_locus, loci, kinds)
        if payoffs is not None:
            values["payoffs"] = parse_payoffs(payoffs, kinds)
        if migration is not None:
            values["migration"] = parse_migration(migration, places, _grows(self))
        if growth is not None or kinds or places or Schedule in map(type, values.values()):
            values["_features"] = _features_of(self)
        check_whole(self)
        if effects is not None:
            refuse_another_step(self, effects)
        if self.effects and any(table.parts for table in distinct_tables(self.effects)):
            values["effects"] = with_long_tails(self.effects, beneficial_supply(self))

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with some arguments changed. None removes an optional one.

        A name such as "strains.mutator.cost" or "demes.drug.s" changes one value inside a strain or
        a deme. A value that would hold nowhere, since every strain or every deme has its own, is
        refused.

        With other `loci`, a genetic map keeps its Morgans. If it was not given as text they are
        read from its fractions, which needs lengths of up to six digits and two loci on each
        chromosome.

        >>> import fishermuller as fm
        >>> fm.Model(N=1e9, U=1e-6, s=0.01, sites=50).replace(N=1e6, sites=None)
        Model(N=1e6, U=1e-06, s=0.01, r=0.0, loci=2)
        >>> fm.Model(N=1e9, U=1e-6, s=0.01, demes=["a", "b"]).replace(**{"demes.b.s": 0.05}).demes
        {'a': {}, 'b': {'s': 0.05}}
        """
        arguments = self._arguments()
        if text := vars(self).get("_map_text") or ("loci" in changes and as_genetic_map(self)):
            arguments["recombination"] = text
        model = Model(**with_changes(arguments, changes))
        if not changes.keys() & GROUP_KEYS:  # or it is written anew, as in the constructor
            refuse_overridden(model, [name for name, v in changes.items() if v is not None])
        if "effects" not in changes:
            refuse_outgrown_tail(self, model)
        return model

    @cached_property
    def id(self) -> str:
        """Return the text of the `model` column: the arguments as JSON.

        Those at their default are left out, except `r` and `loci`.
        """
        return ids.to_id(self._arguments())

    @classmethod
    def from_id(cls, text: str) -> "Model":
        """Make the model that a value of the `model` column stands for.

        >>> import fishermuller as fm
        >>> fm.Model.from_id('{"N":"1e9","U":1e-06,"s":0.01,"r":0.0,"loci":2}').N
        1000000000
        """
        try:
            return cls(**ids.from_id(text))
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"{check.show(text)} is not a model's id: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _WORKED_OUT}

    def __repr__(self) -> str:
        return ids.to_source(self._arguments(), short=False)


_WORKED_OUT = ("id", "_resolved")

Models: TypeAlias = Model | Iterable[Model]


def _own_values(groups: int | Named | None) -> list[Mapping[str, Any]]:
    return list(groups.values()) if isinstance(groups, Named) else [{}]


def overrider(strains: Named | None, demes: int | Named | None, key: str) -> str | None:
    """Return "strain" or "deme" if each of them has its own value in place of the model's."""
    keys = {"s", "landscape"} if key in ("s", "landscape") else {key}
    for kind, groups in (("strain", strains), ("deme", demes)):
        if isinstance(groups, Named) and all(not keys.isdisjoint(own) for own in groups.values()):
            return kind
    return None


def refuse_overridden(model: Model, names: Iterable[str]) -> None:
    """Refuse to set an argument, or a deme's value, that holds for nobody in this model."""
    for name in names:
        argument, _, key = name.rpartition(".")
        demes = None if argument else model.demes
        if not argument.startswith("strains") and (kind := overrider(model.strains, demes, key)):
            raise ValueError(
                f"{name} would change nothing, since every {kind} has its own. Change theirs, as "
                f'"{kind}s.NAME.{key}", or leave it out of those that should share it.'
            )


def _grows(model: Model) -> bool:
    return model.growth is not None or any("growth" in own for own in _own_values(model.demes))


def _features_of(model: Model) -> frozenset[str]:
    owners = [vars(model), *_own_values(model.strains), *_own_values(model.demes)]
    has = {
        "schedule": any(type(value) is Schedule for own in owners for value in own.values()),
        "growth": _grows(model),
        "strains": model.strains is not None,
        "strain_locus": model.strain_locus is not None,
        "payoffs": model.payoffs is not None,
        "demes": model.demes is not None,
    }
    return frozenset(name for name, present in has.items() if present)


def brief(model: Model) -> str:
    """Return the model's repr, with each long value cut to its first entries and its last."""
    return ids.to_source(model._arguments(), short=True)


def one_model(model: Any) -> Model:
    """Return the argument `model`, and refuse anything but one `Model`."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be one Model, got {check.show(model)}")
    return model


def as_models(models: Models) -> list[Model]:
    """Turn one model or many into a list, in which equal models are kept once."""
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
    """Make a model for every combination of the axes, the last axis changing fastest.

    An axis is an argument of `Model`, or one value inside a strain or a deme, as in
    `grid(model, **{"strains.mutator.cost": [0, 0.01]})`. An axis that would change nothing, since
    every strain or every deme has its own value, is refused.

    >>> import fishermuller as fm
    >>> len(fm.grid(fm.Model(N=1e6, U=1e-6, s=0.01), N=[1e6, 1e9], r=[0, 1]))
    4
    """
    values = []
    for name, axis in axes.items():
        if isinstance(axis, np.ndarray) and not axis.ndim:
            axis = axis.item()
        single = isinstance(axis, str | Mapping) or not isinstance(axis, Iterable)
        values.append([axis] if single else list(axis))
        if not values[-1]:
            raise ValueError(f"the axis {name} must hold at least one value, got none")
    models = [
        base.replace(**dict(zip(axes, point, strict=True)))
        for base in as_models(model)
        for point in itertools.product(*values)
    ]
    varied = [name for name, axis in zip(axes, values, strict=True) if len(axis) > 1]
    for one in models if axes.keys() & GROUP_KEYS else ():  # `replace` has checked the others
        refuse_overridden(one, varied)
    return models

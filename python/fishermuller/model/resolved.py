"""Works out, once, the values that hold in each deme and strain of a model over time."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

from fishermuller.model._tables import Table
from fishermuller.model.fields import Fields
from fishermuller.model.groups import DEME_KEYS, names_of
from fishermuller.model.recombination import can_recombine
from fishermuller.model.tracks import Track, long_run
from fishermuller.sizes import exact_value

# (from, to, rate) or (strain, other, payoff), by index
Flows: TypeAlias = tuple[tuple[int, int, float], ...]

M = TypeVar("M", bound=Fields)  # always `Model`, whose module imports this one

_LAW = ("U", "s", "r", "landscape", "epistasis")


@dataclass(frozen=True)
class Deme:
    """Holds the values of a deme. Equal values of two demes are one and the same `Track`."""

    name: str | None
    N: Track[Any]
    U: Track[Any]
    s: Track[Any]
    r: Track[float]
    landscape: Track[Any]
    epistasis: Track[Any]
    growth: Track[Any]


@dataclass(frozen=True)
class Strain:
    """Holds a strain's own values, None where the deme's hold. The first strain's `share` is 0."""

    name: str | None
    share: Fraction
    cost: Track[float]
    U: Track[Any] | None
    s: Track[Any] | None
    r: Track[float] | None


class Resolved(Generic[M]):
    """Shows a model as at least one deme and strain. Groups are numbered by deme, then strain."""

    def __init__(self, model: M) -> None:
        self._model = model
        self._tracks: dict[tuple[str, Any], Track[Any]] = {}
        self.infinite: bool = model.N == "inf"
        self.deme_names = names_of(model.demes)
        self.strain_names = names_of(model.strains)
        own = model.demes if isinstance(model.demes, Mapping) else {}
        common = {key: self._track(key, getattr(model, key)) for key in DEME_KEYS}
        self.demes = tuple(
            Deme(name, **(common | self._overrides(own.get(name, {}))))
            for name in self.deme_names or [None]
        )
        strains: Mapping[Any, Any] = model.strains or {None: {}}
        self.strains = tuple(
            Strain(
                name,
                exact_value("share", own.get("share", 0) if place else 0),
                self._track("cost", own.get("cost", 0.0)),
                *(self._track(key, own[key]) if key in own else None for key in ("U", "s", "r")),
            )
            for place, (name, own) in enumerate(strains.items())
        )
        self.groups = len(self.demes) * len(self.strains)
        self.switching = _flows(model.switching or {}, _places(self.strain_names))
        self.payoffs: Track[Flows] = _by_index(model.payoffs or {}, self.strain_names)
        moves = model.migration or 0.0 if len(self.demes) > 1 else 0.0
        self.migration: Track[float | Flows] = _by_index(moves, self.deme_names)

    def _track(self, name: str, value: Any) -> Track[Any]:
        if (name, value) not in self._tracks:
            self._tracks[name, value] = Track.of(value)
        return self._tracks[name, value]

    def _overrides(self, own: Mapping[str, Any]) -> dict[str, Track[Any]]:
        return {key: self._track(key, value) for key, value in deme_overrides(own).items()}

    def tracks(self, deme: int, strain: int) -> dict[str, Track[Any]]:
        """Return a group's `U`, `s`, `r`, `landscape`, `epistasis`, `growth` and `cost`."""
        place, kind = self.demes[deme], self.strains[strain]
        return {
            "U": kind.U or place.U,
            "s": kind.s or place.s,
            "r": kind.r or place.r,
            "landscape": self._track("landscape", None) if kind.s else place.landscape,
            "epistasis": place.epistasis,
            "growth": place.growth,
            "cost": kind.cost,
        }

    def in_use(self, name: str) -> list[Track[Any]]:
        """Return the distinct tracks of an argument that hold in some group."""
        key = "s" if name == "landscape" else name
        own = [getattr(strain, key, None) for strain in self.strains]
        tracks = [track for track in own if track and key == name]
        if not all(own):
            tracks += [getattr(deme, name) for deme in self.demes]
        return list(dict.fromkeys(tracks))

    def values(self, name: str) -> list[Any]:
        """Return the values of an argument that ever hold in some group."""
        return [value for track in self.in_use(name) for value in track.values]

    @cached_property
    def unlike_demes(self) -> list[int]:
        """Return the first of each set of demes that differ in nothing but their size."""
        first: dict[tuple[Track[Any], ...], int] = {}
        for index, deme in enumerate(self.demes):
            first.setdefault(tuple(getattr(deme, key) for key in (*_LAW, "growth")), index)
        return list(first.values())

    @cached_property
    def _sizes(self) -> Counter[Track[int]]:
        return Counter() if self.infinite else Counter(deme.N for deme in self.demes)

    def size_at(self, generation: int, deme: int | None = None) -> int:
        """Return the size of a deme or of all together. Under growth it is a ceiling."""
        if self.infinite:
            raise ValueError('a model with N="inf" has no size')
        if deme is not None:
            return int(self.demes[deme].N.value_at(generation))
        return sum(demes * size.value_at(generation) for size, demes in self._sizes.items())

    @cached_property
    def largest_size(self) -> int | None:
        """Return the sum of each deme's largest size, or None if that is infinite."""
        if self.infinite:
            return None
        return sum(demes * max(size.values) for size, demes in self._sizes.items())

    def long_run_sizes(self) -> list[tuple[int, int]]:
        """Return one period of the total size after its last change, as (size, generations)."""
        if self.infinite:
            return []
        cycling = {size: demes for size, demes in self._sizes.items() if size.period}
        rest = sum(n * size.long_run()[0][0] for size, n in self._sizes.items() if not size.period)
        return [
            (rest + sum(n * size for n, size in zip(cycling.values(), sizes, strict=True)), length)
            for sizes, length in long_run(list(cycling))
        ]

    @cached_property
    def _changing(self) -> list[Track[Any]]:
        tracks = [track for name in DEME_KEYS for track in self.in_use(name)]
        return [*tracks, *(strain.cost for strain in self.strains), self.payoffs, self.migration]

    @cached_property
    def period(self) -> int:
        """Return the number of generations in which everything repeats, after `last_change`."""
        return math.lcm(*{track.period or 1 for track in self._changing})

    @cached_property
    def last_change(self) -> int:
        """Return the last generation at which a schedule without a period changes."""
        return max(track.last_change for track in self._changing)

    @cached_property
    def asexual(self) -> bool:
        """Tell whether nobody ever recombines."""
        return not (can_recombine(self._model) and any(self.values("r")))

    def plain(self, **values: Any) -> M:
        """Make a plain model of the largest size with these values, without checking them."""
        return self._model._plain_with(N="inf" if self.infinite else self.largest_size, **values)


def resolve(model: M) -> Resolved[M]:
    kept = vars(model)
    if "_resolved" not in kept:
        kept["_resolved"] = Resolved(model)
    resolved: Resolved[M] = kept["_resolved"]
    return resolved


def deme_overrides(own: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return what a deme puts in place of the model's values. `s` and `landscape` go together."""
    return {"s": None, "landscape": None, **own} if "s" in own or "landscape" in own else own


def has_epistasis(model: Fields) -> bool:
    """Tell whether ln fitness is ever, in any group, anything but a sum over the loci."""
    if not model._features:
        return model.epistasis is not None or isinstance(model.landscape, Table)
    values = resolve(model).values
    return any(values("epistasis")) or any(isinstance(one, Table) for one in values("landscape"))


def has_unbounded_hits(model: Fields) -> bool:
    """Tell whether genomes have every number of new hits, as under Poisson mutation at N="inf"."""
    return model.mutation == "poisson" and model.N == "inf" and any(resolve(model).values("U"))


def any_change(mutation: Any, U: float | None) -> float:
    """Return `U`, or under a mutation mapping the chance of any change."""
    if isinstance(mutation, str):
        return U or 0.0
    return math.fsum(p for step, p in mutation.items() if any(step))


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def _by_index(pairs: Any, names: Sequence[str]) -> Track[Any]:
    """Make the track of an argument whose values are pairs of names, or else floats."""
    track, places = Track.of(pairs), _places(names)
    values = (one if isinstance(one, float) else _flows(one, places) for one in track.values)
    return Track(tuple(values), track.at, track.use, track.period)


def _flows(rates: Mapping[tuple[str, str], float], places: Mapping[str, int]) -> Flows:
    return tuple(sorted((places[a], places[b], rate) for (a, b), rate in rates.items()))

"""Builds the classes from which the engine begins, and places them in a model's groups."""

import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from fishermuller import _core
from fishermuller._util.checks import show
from fishermuller._util.memory import memory_budget, require_room
from fishermuller.model import Resolved
from fishermuller.model.shares import frequencies, share_out
from fishermuller.simulation.timeline import wide

Wide: TypeAlias = tuple[float, int]
# Counts, by the number of the group and the genotype
Classes: TypeAlias = dict[tuple[int, tuple[int, ...]], Wide]


@dataclass(frozen=True)
class Start:
    """Holds a start as the engine reads it. Without `groups`, everybody is in the first.

    Each of `shares` is (deme, strain, count): so many individuals of that deme's first strain,
    drawn anew in each replicate, become that strain. A deme of None stands for all together.

    A branch of clones has the engine's own `genomes` in place of `levels`, and a count for each
    clone.
    """

    loci: int
    levels: list[int]
    counts: list[Wide]
    groups: list[int] | None = None
    shares: list[tuple[int | None, int, Wide]] = field(default_factory=list)
    generation: int = 0
    genomes: Any = None

    @classmethod
    def of(cls, loci: int, classes: Classes) -> "Start":
        """Put the classes in order."""
        keys = sorted(classes)
        levels = [level for _, genotype in keys for level in genotype]
        groups = [group for group, _ in keys]
        return cls(loci, levels, [classes[key] for key in keys], groups if any(groups) else None)

    @classmethod
    def parse(cls, text: str) -> "Start":
        check_bytes(12 * len(text))
        start = json.loads(text)
        parts = start["loci"], start["levels"], start["counts"], start.get("groups")
        extras = start.get("shares", []), start.get("generation", 0), start.get("genomes")
        return cls(*parts, *extras)

    def text(self) -> str:
        given = {name: value for name, value in vars(self).items() if value or name == "levels"}
        return json.dumps(given, separators=(",", ":"))

    def class_groups(self) -> list[int]:
        """Return the group of each class."""
        return self.groups or [0] * len(self.counts)

    def digest(self) -> bytes:
        """Hash the classes, whichever way their numbers were spelled."""
        parts = self.levels, self.counts, self.class_groups()
        numbers = b"".join(np.array(part, "<f8").tobytes() for part in parts)
        genomes = json.dumps(self.genomes).encode() if self.genomes else b""
        return hashlib.sha256(numbers + genomes).digest()

    def spelled_out(self) -> "Start":
        """Return the same start with `levels`, and each class once."""
        if not self.genomes:
            return self
        check_room(sum(mantissa > 0 for mantissa, _ in self.counts), self.loci)
        return Start.parse(_core.spell_out(self.text(), memory_budget()))

    def thinned(self, most: int) -> "Start":
        """Keep at most so many clones: those of evenly spaced individuals, counted by these."""
        if len(self.counts) <= most:
            return self
        ends = np.cumsum([math.ldexp(*count) for count in self.counts])
        drawn = np.searchsorted(ends, (np.arange(most) + 0.5) * ends[-1] / most)
        counts = np.bincount(drawn, minlength=len(ends)).tolist()
        return replace(self, counts=[wide(n) if n else (0.0, 0) for n in counts])


@dataclass(frozen=True)
class Source:
    """Holds classes whose groups are numbered by their own names, which may be empty.

    Unless `whole`, the counts are the frequencies of an infinite population.
    """

    start: Start
    demes: tuple[str, ...] = ()
    strains: tuple[str, ...] = ()
    whole: bool = True


def check_room(classes: int, loci: int) -> None:
    """Refuse a start that would not fit as Python's objects, as text, and in the engine."""
    check_bytes(classes * (64 * loci + 400))


def check_bytes(needed: int) -> None:
    require_room("this start is too large", needed, 1, "Start from fewer classes or demes.")


def opening_sizes(resolved: Resolved) -> tuple[int, ...]:
    """Return each deme's size in generation 0, or none if infinite."""
    return () if resolved.infinite else tuple(deme.N.value_at(0) for deme in resolved.demes)


def wild_type(loci: int, resolved: Resolved) -> Start:
    """Fill every deme with the wild type, with the strains in their shares."""
    sizes = opening_sizes(resolved)
    strains = len(resolved.strains)
    counts: Sequence[Sequence[int | Fraction]] = [frequencies(resolved)]
    if sizes:
        counts = share_out(resolved, sizes)
    present = {d * strains + k: n for d, own in enumerate(counts) for k, n in enumerate(own) if n}
    check_room(len(present), loci)
    return Start(loci, [0] * (loci * len(present)), list(map(wide, present.values())), [*present])


def place(source: Source, resolved: Resolved) -> Start:
    """Put the classes into the groups of a model, matched by name.

    Groups that the model does not tell apart are pooled. Classes without demes start every deme
    that is open, and those without strains are shared out.
    """
    strains = len(resolved.strains)
    open_demes = [deme for deme, size in enumerate(opening_sizes(resolved) or [1]) if size]
    copies = [0] if source.demes else open_demes
    shared_out = not source.strains and any(strain.share for strain in resolved.strains)
    start = source.start.spelled_out() if len(copies) > 1 or resolved.infinite else source.start
    own_strains = len(source.strains) or 1
    groups = start.class_groups()
    present = {group: divmod(group, own_strains) for group in set(groups)}
    deme_of = _match("deme", source.demes, resolved.deme_names, {d for d, _ in present.values()})
    kind_of = _match(
        "strain", source.strains, resolved.strain_names, {k for _, k in present.values()}
    )
    if start.genomes:  # clones need no pooling, and so keep their places
        places = {
            g: (deme_of[d] + copies[0]) * strains + kind_of[k] for g, (d, k) in present.items()
        }
        groups = [places[group] for group in groups]
        drawn = (
            _shares_to_draw(zip(groups, start.counts, strict=True), resolved) if shared_out else []
        )
        return replace(start, groups=groups, shares=drawn, generation=0)
    check_room(len(groups) * len(copies), start.loci)

    classes: Classes = {}
    for index, (group, count) in enumerate(zip(groups, start.counts, strict=True)):
        deme, strain = present[group]
        levels = tuple(start.levels[index * start.loci : (index + 1) * start.loci])
        for copy in copies:
            key = (deme_of[deme] + copy) * strains + kind_of[strain], levels
            classes[key] = _total([classes[key], count]) if key in classes else count
    shares: list[tuple[int | None, int, Wide]] = []
    if shared_out:
        if source.whole and not resolved.infinite:
            shares = _shares_to_draw(((g, n) for (g, _), n in classes.items()), resolved)
        else:
            check_room(len(classes) * strains, start.loci)
            classes = {
                (group + strain, levels): wide(share * exact_count(count))
                for (group, levels), count in classes.items()
                for strain, share in enumerate(frequencies(resolved))
                if share
            }
    return replace(Start.of(start.loci, classes), shares=shares)


def _match(
    kind: str, own: Sequence[str], names: Sequence[str], present: set[int]
) -> dict[int, int]:
    """Find the place in the model of each deme or strain that is present."""
    if not own or not names:
        return dict.fromkeys(present, 0)
    # In a CSV file, a name that a spreadsheet would run has an apostrophe in front.
    places = {f"'{name}": place for place, name in enumerate(names)}
    places |= {name: place for place, name in enumerate(names)}
    for index in sorted(present):
        if own[index] not in places:
            raise ValueError(
                f"the population has individuals of the {kind} {show(own[index])}, which the model "
                f"does not have. Its {kind}s are {show(list(names))}."
            )
    return {index: places[own[index]] for index in present}


def _shares_to_draw(
    classes: Iterable[tuple[int, Wide]], resolved: Resolved
) -> list[tuple[int | None, int, Wide]]:
    """Return a start's `shares`, given the group and the count of each class."""
    by_deme: dict[int, list[Wide]] = {}
    for group, count in classes:
        by_deme.setdefault(group // len(resolved.strains), []).append(count)
    sizes = {deme: round(exact_count(_total(counts))) for deme, counts in sorted(by_deme.items())}
    return [
        (deme, strain, wide(count))
        for deme, counts in zip(sizes, share_out(resolved, [*sizes.values()]), strict=True)
        for strain, count in enumerate(counts)
        if strain and count
    ]


def exact_count(count: Wide) -> Fraction:
    """Undo `wide`."""
    return Fraction(count[0]) * Fraction(2) ** count[1]


def _total(counts: Sequence[Wide]) -> Wide:
    top = max(exponent for _, exponent in counts)
    mantissa, exponent = math.frexp(math.fsum(math.ldexp(m, e - top) for m, e in counts))
    return 2 * mantissa, top + exponent - 1


def invasion_start(classes: str, invaders: int, generation: int) -> str:
    """Make a population without strains the first of two, and turn some into the second."""
    start = Start.parse(classes)
    groups = [2 * deme for deme in start.class_groups()]
    shares: list[Any] = [(None, 1, wide(invaders))]
    return replace(start, groups=groups, shares=shares, generation=generation).text()

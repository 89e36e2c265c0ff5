"""Reads demographic histories in the Demes format, as schedules of sizes and migration."""

import os
from collections.abc import Mapping
from typing import Any

import demes

from fishermuller._util import checks as check
from fishermuller.io.demography.clock import Clock
from fishermuller.io.demography.deme_sizes import sizes_of
from fishermuller.io.demography.graph import read_graph
from fishermuller.io.demography.migration import migration_of
from fishermuller.model import Model, Schedule

__all__ = ["from_demes"]


def from_demes(
    source: "str | os.PathLike[str] | demes.Graph",
    *,
    burn_in: int | float = 0,
    ploidy: int | float = 1,
    **arguments: Any,
) -> tuple[Model, int]:
    """Return the model of a Demes file or graph, and the number of generations up to the present.

    Sizes and times are rounded to whole numbers. A split or a pulse T generations ago supplies the
    parents of the generation T - 1 ago. Events within one generation keep their order, and a
    migration counts for as long as it lasts, so the shares of ancestry are those of the history.
    An epoch of under five generations keeps its drift: a generation that it shares with another
    has their harmonic mean size. A deme that ends before the present is empty from then on.

    Of events at exactly the same time, demes with several ancestors are founded first, then the
    pulses come as listed, and then demes split off. A deme keeps a pulse that comes as it is
    founded. The generations reach the present even if every deme has ended, so sample an earlier
    one.

    Selfing and cloning are refused, and so is a deme that rounding leaves without a generation.
    Reading takes 9 bytes for each pair of demes and each time at which migration changes, and the
    model up to 600 for each rate at each such time. A history that would outgrow memory raises
    `SizeLimitError`.

    Args:
        source: The name of a YAML or JSON file, or a `demes.Graph`.
        burn_in: The generations before the oldest event.
        ploidy: Multiplies every size. Use 2 for a history of diploids.
        arguments: The other arguments of `Model`, such as `U` and `s`. `demes` may give some of
            the file's demes values of their own.

    >>> import demes, fishermuller as fm
    >>> history = demes.Builder()
    >>> history.add_deme("flask", epochs=[{"start_size": 1e6}])
    >>> history.add_deme("vial", ancestors=["flask"], start_time=50, epochs=[{"start_size": 100}])
    >>> model, generations = fm.from_demes(history.resolve(), burn_in=1000, U=1e-5, s=0.02)
    >>> generations, model.demes["vial"]["N"]
    (1050, Schedule({0: 0, 1001: 100}))
    """
    for name in ("N", "migration", "growth"):
        if arguments.get(name) is not None:
            raise TypeError(f"a Demes history sets the sizes and the migration: leave out {name}")
    burn_in, ploidy = check.whole("burn_in", burn_in), check.whole("ploidy", ploidy, 1)
    graph = read_graph(source)
    clock = Clock.of(graph, burn_in)
    sizes = {deme.name: sizes_of(deme, clock, ploidy) for deme in graph.demes}
    own = _own_values(arguments.pop("demes", None), sizes)
    largest = max(max(entries.values()) for entries in sizes.values())
    if any(entries != {0: largest} for entries in sizes.values()):
        own = {name: {"N": Schedule(sizes[name]), **own[name]} for name in sizes}
    arguments.update(N=largest, demes=own, migration=Schedule(migration_of(graph, clock)))
    return Model(**arguments), clock.present


def _own_values(given: Any, names: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    example = '{"name": {"s": 0.1}}'
    own = check.mapping("demes", {} if given is None else given, example)
    for name, values in own.items():
        if name not in names:
            raise ValueError(
                f"the history has no deme {check.show(name)}; it has {check.show(list(names))}"
            )
        for key in check.mapping(f"demes[{name!r}]", values, '{"s": 0.1}').keys() & {"N", "growth"}:
            raise TypeError(f"a Demes history sets the sizes: leave out {key} of deme {name!r}")
    return {name: own.get(name, {}) for name in names}

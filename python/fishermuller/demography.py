"""Demographic histories in the Demes format, as schedules of sizes and migration.

Demes counts time backwards, and what lasts from `start` to `end` has the generations below `start`
down to `end`. So a split or a pulse at time T decides the parents of generation T - 1.
"""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import demes
import numpy as np

from fishermuller._inputs import checks as check
from fishermuller._inputs.paths import parse_path
from fishermuller._inputs.toml import decode
from fishermuller._inputs.warning import warn_caller
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, Schedule
from fishermuller.model.schedule import MAX_ENTRIES
from fishermuller.sizes import exact_value

# The share of a deme's offspring that is born in each deme
_Parents: TypeAlias = dict[str, float]


def from_demes(
    source: "str | os.PathLike[str] | demes.Graph",
    *,
    burn_in: int | float = 0,
    ploidy: int | float = 1,
    **arguments: Any,
) -> tuple[Model, int]:
    """The model of a Demes file or graph, and the number of generations up to the present.

    Epochs, ancestors, migrations and pulses follow the specification's rules for forward time.
    Sizes and times are rounded to whole numbers. Selfing and cloning are refused, and so is a
    deme or a pulse that rounding would lose. If every deme ends before the present, the
    generations count up to the last one's end.

    A split or a pulse T generations ago supplies the parents of the generation T - 1 ago. Pulses at
    one time all draw on that generation of parents, so none passes on what another brings.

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
    history = _History(_read(source), burn_in)
    sizes = {deme.name: history.sizes(deme, ploidy) for deme in history.graph.demes}
    own = _own_values(arguments.pop("demes", None), sizes)
    largest = max(max(entries.values()) for entries in sizes.values())
    if any(entries != {0: largest} for entries in sizes.values()):
        own = {name: {"N": Schedule(sizes[name]), **own[name]} for name in sizes}
    arguments.update(N=largest, demes=own, migration=Schedule(history.migration()))
    return Model(**arguments), history.generations


def _read(source: Any) -> demes.Graph:
    if isinstance(source, demes.Graph):
        return source.in_generations()
    path = parse_path("source, unless a demes.Graph,", source)
    text = decode(path.read_bytes())
    try:
        with warnings.catch_warnings():
            # That is about the order of simultaneous pulses, which the specification settles.
            warnings.filterwarnings("ignore", "Multiple pulses")
            is_json = path.suffix.lower() == ".json"
            return demes.loads(text, format="json" if is_json else "yaml").in_generations()
    except Exception as error:  # the reader has no error of its own, and lets many kinds through
        causes: list[str] = []
        cause: BaseException | None = error
        while cause:
            causes.append(" ".join(str(cause).split()))
            cause = cause.__cause__
        reason = ": ".join(causes) if "demes" in text else "it has no list of demes"
        raise ValueError(f"{path} is not a valid Demes file: {reason}") from None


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


def _nearest(number: Any) -> int:
    return int((2 * exact_value("a size or a time", number) + 1) // 2)


class _History:
    """A graph in generations, on the forward clock."""

    def __init__(self, graph: demes.Graph, burn_in: int) -> None:
        self.graph = graph
        times = [time for deme in graph.demes for e in deme.epochs for time in _span(e)]
        times += [time for migration in graph.migrations for time in _span(migration)]
        times += [pulse.time for pulse in graph.pulses]
        self._zero = burn_in + _nearest(max(filter(math.isfinite, times)))
        self.generations = self._forward(min(times))
        if self.generations > check.MAX_COUNT:
            raise SizeLimitError(
                f"this history has {check.show(self.generations)} generations; the limit is 2**53"
            )
        # Each deme has the generations after its first number, up to its second.
        self._lives = {deme.name: self._span(deme) for deme in graph.demes}
        for deme in graph.demes:
            _refuse_mating_systems(deme)
            if len(set(self._lives[deme.name])) == 1:
                raise ValueError(
                    f"deme {deme.name!r} has no generation once its times are rounded: it lasts "
                    f"from {deme.start_time:g} to {deme.end_time:g} generations ago"
                )

    def _forward(self, time: float) -> int:
        return -1 if math.isinf(time) else self._zero - _nearest(time)

    def _span(self, interval: Any) -> tuple[int, int]:
        return self._forward(interval.start_time), self._forward(interval.end_time)

    def sizes(self, deme: demes.Deme, ploidy: int) -> dict[int, int]:
        """From each generation on. A deme that reaches the present keeps its last size."""
        entries = {0: 0}
        for epoch in deme.epochs:
            start, end = self._span(epoch)
            if start == end:
                warn_caller(
                    f"an epoch of deme {deme.name!r} is left out, since it has no generation once "
                    f"its times are rounded: {epoch.start_time:g} to {epoch.end_time:g}"
                )
                continue
            for step, size in _epoch_sizes(deme.name, epoch, end - start, ploidy):
                if size < 1:
                    raise ValueError(f"the size of deme {deme.name!r} rounds to nobody")
                entries[start + step] = size
        if (last := self._lives[deme.name][1]) < self.generations:
            entries[last + 1] = 0
        return entries

    def migration(self) -> dict[int, dict[tuple[str, str], float]]:
        """From each generation on. Migration that reaches the present goes on."""
        pulses = defaultdict(list)
        for pulse in self.graph.pulses:
            if (time := self._forward(pulse.time)) == self._lives[pulse.dest][1]:
                raise ValueError(
                    f"the pulse into deme {pulse.dest!r}, {pulse.time:g} generations ago, would "
                    "come after its last generation once times are rounded"
                )
            pulses[time].append(pulse)
        begin, cease = defaultdict(list), defaultdict(list)
        for flow in self.graph.migrations:
            start, end = self._span(flow)
            if start == end:
                warn_caller(
                    f"a migration from deme {flow.source!r} to {flow.dest!r} is left out, since it "
                    "has no generation once its times are rounded"
                )
            elif end > 0 or not self.generations:
                begin[max(start, 0)].append(flow)
                if end < self.generations:
                    cease[end].append(flow)
        births = defaultdict(list)
        for name, (start, _) in self._lives.items():
            if start >= 0:
                births[start].append(name)
        once = {*pulses, *births}
        rates: dict[str, _Parents] = defaultdict(dict)
        entries = {}
        for time in sorted({0, *begin, *cease, *once, *(time + 1 for time in once)}):
            for flow in cease[time]:
                del rates[flow.dest][flow.source]
            for flow in begin[time]:
                rates[flow.dest][flow.source] = flow.rate
            receiving = dict.fromkeys([*rates, *births[time], *(p.dest for p in pulses[time])])
            entries[time] = {
                (source, name): share
                for name in receiving
                for source, share in self._parents(name, time, rates[name], pulses[time]).items()
            }
        return entries

    def _parents(self, name: str, time: int, rates: _Parents, pulses: list[Any]) -> _Parents:
        """The other demes' shares among the parents, in generation `time`, of a deme's offspring.

        Each pulse replaces a share of all that came before it, continuous migration included.
        """
        shares = {name: 1.0}
        arrivals = [
            dict(zip(p.sources, p.proportions, strict=True)) for p in pulses if p.dest == name
        ]
        for sources in (rates, *arrivals):
            stays = max(1 - math.fsum(sources.values()), 0)
            shares = {deme: share * stays for deme, share in shares.items()}
            for deme, share in sources.items():
                shares[deme] = shares.get(deme, 0) + share
        parents: _Parents = defaultdict(float)
        for deme, share in shares.items():
            for living, part in self._living(deme, time):
                parents[living] += share * part
        total = math.fsum(parents.values())  # the format lets shares miss 1 by 1e-9
        scale = total if abs(total - 1) > 1e-13 else 1
        return {deme: min(share / scale, 1) for deme, share in parents.items() if deme != name}

    def _living(self, name: str, time: int) -> Iterator[tuple[str, float]]:
        """The deme, or if it has yet to begin, its ancestors in their proportions."""
        if self._lives[name][0] < time:
            yield name, 1.0
            return
        deme = self.graph[name]
        for ancestor, proportion in zip(deme.ancestors, deme.proportions, strict=True):
            for living, part in self._living(ancestor, time):
                yield living, proportion * part


def _span(interval: Any) -> tuple[float, float]:
    return interval.start_time, interval.end_time


def _refuse_mating_systems(deme: demes.Deme) -> None:
    for epoch in deme.epochs:
        for name in ("selfing_rate", "cloning_rate"):
            if rate := getattr(epoch, name):
                raise ValueError(
                    f"deme {deme.name!r} has a {name} of {rate:g}, but selfing and cloning have no "
                    "meaning for these haploids. Take it out, and set the rate of sex with r."
                )


def _epoch_sizes(name: str, epoch: demes.Epoch, length: int, ploidy: int) -> list[tuple[int, int]]:
    """(k, size) from the epoch's k-th generation on, counting from 1."""
    last = _nearest(exact_value("a size", epoch.end_size) * ploidy)
    if epoch.start_size == epoch.end_size:
        return [(1, last)]
    if epoch.size_function not in ("exponential", "linear"):
        raise ValueError(f"deme {name!r} has the unknown size_function {epoch.size_function!r}")
    ends = np.array([epoch.start_size, epoch.end_size], float) * ploidy
    if min(length, np.ptp(ends)) > MAX_ENTRIES:
        raise SizeLimitError(
            f"the size of deme {name!r} changes in over {MAX_ENTRIES} generations of one epoch, "
            "which is the limit of a schedule"
        )
    exponential = epoch.size_function == "exponential"
    scale = np.log if exponential else np.positive
    first, change = scale(ends[0]), scale(ends[1]) - scale(ends[0])
    if length <= MAX_ENTRIES:
        steps = np.arange(1, length + 1)
    else:  # only the generations around those in which the size passes a half
        halves = np.arange(np.floor(ends.min()), np.ceil(ends.max())) + 0.5
        near = ((scale(halves) - first) / change * length).astype(np.int64)
        steps = np.unique(np.concatenate([[1, length], near, near + 1, near + 2]).clip(1, length))
    passed = change * steps / length
    sizes = np.floor((ends[0] * np.exp(passed) if exponential else ends[0] + passed) + 0.5)
    new = np.append(True, sizes[1:] != sizes[:-1])
    return [*zip(steps[new].tolist(), map(int, sizes[new]), strict=True), (length, last)]

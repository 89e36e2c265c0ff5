"""Reads a Demes file into a graph whose times are generations."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import demes

from fishermuller._util.memory import require_room
from fishermuller._util.paths import parse_path
from fishermuller.errors import SizeLimitError
from fishermuller.io.encoding import decode

# What the demes package takes for a cell of a migration matrix, and for a migration.
_CELL_BYTES = 9
_MIGRATION_BYTES = 1500


def read_graph(source: Any) -> demes.Graph:
    """Return the graph of a file, or the given graph, in generations."""
    if not isinstance(source, demes.Graph):
        source = _read(parse_path("source, unless a demes.Graph,", source))
    graph: demes.Graph = source.in_generations()
    for deme in graph.demes:
        _refuse_mating_systems(deme)
    return graph


def _read(path: Path) -> demes.Graph:
    text = decode(path.read_bytes())
    try:
        data = demes.loads_asdict(text, format="json" if path.suffix.lower() == ".json" else "yaml")
        _check_room(data, path)
        with warnings.catch_warnings():
            # That is about the order of simultaneous pulses, which the specification settles.
            warnings.filterwarnings("ignore", "Multiple pulses")
            return demes.Graph.fromdict(data)
    except SizeLimitError:
        raise
    except MemoryError:
        raise SizeLimitError(f"{path} is too large to read in the memory that is free") from None
    except Exception as error:  # the reader has no error of its own, and lets many kinds through
        causes: list[str] = []
        cause: BaseException | None = error
        while cause:
            causes.append(" ".join(str(cause).split()))
            cause = cause.__cause__
        reason = ": ".join(causes) if "demes" in text else "it has no list of demes"
        raise ValueError(f"{path} is not a valid Demes file: {reason}") from None


def _check_room(data: Mapping[str, Any], path: Path) -> None:
    """Refuse a file too large for the demes package, which makes a matrix for each time."""
    count, migrations = (len(_as_list(data.get(name))) for name in ("demes", "migrations"))
    symmetric = _values_of(["demes"], [data.get("migrations"), data.get("defaults")])
    migrations += sum(len(_as_list(names)) ** 2 for names in symmetric)
    times = set(map(str, _values_of(["start_time", "end_time"], data)))
    matrices = 1 + min(len(times), 2 * migrations)
    needed = matrices * count**2 * _CELL_BYTES + migrations * _MIGRATION_BYTES
    job = f"{path} has {count} demes whose migration changes at up to {matrices - 1} times"
    require_room(job, needed, 1, "Let demes and migrations share their times.")


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _values_of(keys: Collection[str], data: Any) -> Iterator[Any]:
    """Yield the values of these keys at any depth."""
    if isinstance(data, Mapping):
        yield from (data[key] for key in keys if key in data)
        data = list(data.values())
    for item in _as_list(data):
        yield from _values_of(keys, item)


def _refuse_mating_systems(deme: demes.Deme) -> None:
    for epoch in deme.epochs:
        for name in ("selfing_rate", "cloning_rate"):
            if rate := getattr(epoch, name):
                raise ValueError(
                    f"deme {deme.name!r} has a {name} of {rate:g}, but selfing and cloning have no "
                    "meaning for these haploids. Take it out, and set the rate of sex with r."
                )

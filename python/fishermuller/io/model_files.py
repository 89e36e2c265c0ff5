"""Reads the models of a TOML file: its table `[model]`, and the lists of values under `[sweep]`."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, TypeAlias

from fishermuller._util.checks import prefixed, show
from fishermuller._util.paths import parse_path
from fishermuller.errors import SizeLimitError
from fishermuller.io import toml
from fishermuller.io.keys import read_keys
from fishermuller.model.definition import Model, refuse_overridden
from fishermuller.model.dotted_names import GROUP_KEYS, split_name, with_changes
from fishermuller.model.effects import mixture
from fishermuller.model.fields import ARGUMENTS, BY_LOCUS
from fishermuller.model.groups import stepping_stone
from fishermuller.model.schedule import Schedule
from fishermuller.sizes import Cycle, serial_transfer

MAX_MODELS = 100_000  # of one command line or file

_TABLES = {
    "model": ARGUMENTS,
    "sweep": ARGUMENTS,
    "run": ("generations", "replicates", "seed", "record_every", "rows"),
}
_BY_PAIR = ("switching", "payoffs", "migration")
_LISTS = (*BY_LOCUS, "landscape", "strains", "demes", *_BY_PAIR)

# The values of each argument of Model, or of a dotted name
Axes: TypeAlias = dict[str, list[Any]]


def read_axes(file: str | os.PathLike[str]) -> Axes:
    """Read the axes of a sweep file, or of a file that has only arguments and no heading."""
    path = parse_path("the model file", file)
    with toml.naming(path):
        given = toml.load(path)
        if not given.keys() & _TABLES and given.keys() & ARGUMENTS:
            given = {"model": given}
        tables = checked_tables(given)
        return axes_of(tables["model"], tables["sweep"])


def checked_tables(given: dict[str, Any]) -> dict[str, Any]:
    """Return the three tables of a file, and refuse unknown keys."""
    swept = given.get("sweep")
    dotted = [key for key in swept if "." in key] if isinstance(swept, dict) else []
    return toml.checked_tables(given, _TABLES | {"sweep": (*ARGUMENTS, *dotted)})


def axes_of(fixed: dict[str, Any], swept: dict[str, Any]) -> Axes:
    for name, value in fixed.items():
        if isinstance(value, list) and name not in _LISTS:
            cycle = ", and a size that repeats in time as {cycle = [...]}" * (name == "N")
            raise ValueError(
                f"{name} in [model] must be one value, got a list. Give a list of values under "
                f"[sweep]{cycle}."
            )
    swept = _with_dotted_names(swept)
    axes = {name: [value] for name, value in fixed.items() if name not in swept}
    for name, axis in swept.items():
        one = not isinstance(axis, list) or (name in _BY_PAIR and _is_flows(axis))
        axes[name] = [axis] if one else axis
        if not axes[name]:
            raise ValueError(f"{name} in [sweep] must hold at least one value, got none")
    return {
        name: [_argument(name if name in ARGUMENTS else split_name(name)[2], v) for v in axis]
        for name, axis in axes.items()
    }


def _with_dotted_names(swept: dict[str, Any]) -> dict[str, Any]:
    """Undo TOML's reading of an unquoted `demes.drug.s` as tables within tables."""
    entries: list[tuple[str, Any]] = []
    for name, axis in swept.items():
        if name not in GROUP_KEYS or not isinstance(axis, dict):
            entries.append((name, axis))
            continue
        for group, own in axis.items():
            if not (isinstance(own, dict) and own):
                raise ValueError(
                    f"{name}.{group} in [sweep] must name a value, as in {name}.{group}.s = "
                    f"[0.01, 0.05]. Give the {name} themselves under [model]."
                )
            entries += [(f"{name}.{group}.{key}", values) for key, values in own.items()]
    for name, times in Counter(name for name, _ in entries).items():
        if times > 1:
            raise ValueError(f"[sweep] has {name} twice")
    return dict(entries)


def overridden(axes: Axes, by: Axes) -> Axes:
    """Override some axes by others. Either of `s` and `landscape` overrides both."""
    replaced = {"s", "landscape"} if by.keys() & {"s", "landscape"} else set()
    return {name: axis for name, axis in axes.items() if name not in by.keys() | replaced} | by


def models_over(axes: Axes, overrides: Collection[str] = ()) -> list[Model]:
    """Make a model of every combination, the last axis changing fastest.

    An axis with several values must change the model, and so must each of `overrides`.
    """
    if "N" not in axes:
        raise ValueError("N is missing: give it under [model] or [sweep]")
    if (count := math.prod(map(len, axes.values()))) > MAX_MODELS:
        raise SizeLimitError(
            f"these lists make {count} models; the limit is {MAX_MODELS}. Run them in parts."
        )
    points = itertools.product(*axes.values())
    models = [Model(**with_changes({}, dict(zip(axes, point, strict=True)))) for point in points]
    changed = [name for name, axis in axes.items() if len(axis) > 1 or name in overrides]
    for model in models:
        refuse_overridden(model, changed)
    return models


def _argument(name: str, value: Any) -> Any:
    """Turn a value of the file into the argument `name` of `Model`."""
    if name in ("strains", "demes"):
        return _groups(name, value)
    if isinstance(value, dict) and "schedule" in value:
        return _schedule(name, value)
    if name in _BY_PAIR:
        return _flows(name, value)
    if name == "N":
        return _cycle(value) if isinstance(value, dict) else value
    if name == "effects" and isinstance(value, list):
        return [_argument(name, table) for table in value]
    if name == "effects" and isinstance(value, dict) and "mix" in value:
        return _mixture(value)
    if isinstance(value, dict):
        if name == "recombination":
            raise ValueError(
                'recombination must be a rule, fractions, "tract(5)" or chromosomes in Morgans as '
                f'"genetic_map(2.8, 1.5)", got {show(value)}'
            )
        if name in ("U", "s", "r", "growth", "cost"):
            raise ValueError(
                f"{name} must be a number, or a schedule written as "
                f"{{schedule = {{0 = 0.1, 500 = 0.2}}}}, got {show(value)}"
            )
        return read_keys(name, ((key, toml.numbers(item)) for key, item in _undotted(value)))
    return toml.numbers(value)


def _only(table: dict[str, Any], place: str, *known: str) -> None:
    for key in table:
        if key not in known:
            raise toml.unknown(key, place, known)


def _cycle(table: dict[str, Any]) -> Cycle:
    if "serial_transfer" in table:
        _only(table, "in N", "serial_transfer", "doublings")
        doublings = toml.numbers(table.get("doublings"))
        return serial_transfer(table["serial_transfer"], doublings=doublings)
    _only(table, "in N", "cycle", "schedule", "serial_transfer")
    return Cycle(table.get("cycle", []))


def _mixture(table: dict[str, Any]) -> Any:
    _only(table, "in effects", "mix")
    pairs = table["mix"]
    if not (isinstance(pairs, list) and all(isinstance(pair, list) for pair in pairs)):
        raise ValueError(f"mix is written [[share, effects], ...], got {show(pairs)}")
    return mixture([[_argument("effects", item) for item in pair] for pair in pairs])


def _schedule(name: str, table: dict[str, Any]) -> Schedule:
    _only(table, f"in {name}", "schedule", "period")
    entries = table["schedule"]
    with prefixed(f"the schedule of {name}: "):
        if not isinstance(entries, dict):
            raise ValueError(f"write it as {{0 = 0.1, 500 = 0.2}}, got {show(entries)}")
        values = read_keys("it", ((t, _argument(name, value)) for t, value in entries.items()))
        return Schedule(values, period=toml.numbers(table.get("period")))


def _groups(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return value
    if not isinstance(value, dict):
        return toml.numbers(value)
    groups = {}
    for key, own in value.items():
        with prefixed(f"{name[:-1]} {show(key)}: "):
            values = {k: _argument(k, v) for k, v in own.items()} if isinstance(own, dict) else own
        groups[key] = values
    return groups


def _is_flows(value: list[Any]) -> bool:
    return bool(value) and all(
        isinstance(row, list) and len(row) == 3 and not isinstance(row[0], list) for row in value
    )


def _flows(name: str, value: Any) -> Any:
    """Read rates from `[[from, to, rate], ...]`, `{from = {to = rate}}` or a stepping stone."""
    if isinstance(value, dict) and name == "migration" and "stepping_stone" in value:
        _only(value, "in migration", "stepping_stone", "rate", "periodic")
        shape, rate = toml.numbers([value["stepping_stone"], value.get("rate")])
        return stepping_stone(shape, rate, periodic=value.get("periodic", False))
    if isinstance(value, dict) and all(isinstance(ends, dict) for ends in value.values()):
        value = [[a, b, rate] for a, ends in value.items() for b, rate in ends.items()]
    if not isinstance(value, dict | list):
        return toml.numbers(value)
    if isinstance(value, dict) or (value and not _is_flows(value)):
        raise ValueError(
            f'{name} between names is written [["from", "to", 0.01], ...] or '
            f"{{from = {{to = 0.01}}}}, got {show(value)}"
        )
    rates = {}
    for source, destination, rate in value:
        if (pair := (source, destination)) in rates:
            raise ValueError(f"{name} has the pair {show(pair)} twice")
        rates[pair] = toml.numbers(rate)
    return rates


def _undotted(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the entries with whole keys. To TOML, `0.5 = 1` is a table "0" with the key "5"."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{key}.{rest}", item) for rest, item in _undotted(value))
        else:
            yield key, value

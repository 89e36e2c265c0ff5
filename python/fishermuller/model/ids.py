"""Writes and reads a model's arguments as text: the JSON of its id, and the source of its repr.

In an id, sizes are text and a `Cycle` is a list of them. A schedule is `{"schedule": [[generation,
value], ...], "period": 90}`. `switching`, `migration` and `payoffs` list `[from, to, value]`. A
list along more than 32 loci may be written as `{"runs": [[value, times], ...]}`. A list of
`effects` is `{"tables": [...], "of": [...]}`, with each distinct table once, and each locus's place
among them.
"""

import itertools
import json
from collections.abc import Mapping
from typing import Any

from fishermuller._util import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.model._tables import Frozen, Named, Table, compact_json
from fishermuller.model.fields import BY_LOCUS
from fishermuller.model.loci import MAX_LOCI
from fishermuller.model.schedule import Schedule
from fishermuller.sizes import Cycle, size_repr, size_text

MAX_ID_LENGTH = 10**9
_WHOLE, _FIRST = 6, 2  # entries that a shortened value shows: all up to so many, or the first
_WRITTEN_OUT = 32  # a longer list by locus may be written as runs of equal values


def to_id(arguments: Mapping[str, Any]) -> str:
    entries = [
        f'"{name}":{value if type(value) is float else _json(name, value)}'
        for name, value in arguments.items()
    ]
    return f"{{{','.join(entries)}}}"


def _json(name: str, value: Any) -> str:
    if type(value) is int:
        return f'"{size_text(value)}"' if name == "N" else str(value)
    if type(value) is float:
        return repr(value)
    if isinstance(value, Schedule):
        return _schedule_json(name, value)
    if isinstance(value, Cycle):
        return compact_json([size_text(size) for size in value.sizes])
    if isinstance(value, Named):
        return f"{{{','.join(f'{compact_json(k)}:{to_id(own)}' for k, own in value.items())}}}"
    if isinstance(value, Frozen):
        return compact_json([(*pair, rate) for pair, rate in value.items()])
    if name == "effects" and isinstance(value, tuple):
        places = {table: place for place, table in enumerate(dict.fromkeys(value))}
        tables = ",".join(table.json for table in places)
        return f'{{"tables":[{tables}],"of":{_list_json(tuple(map(places.get, value)))}}}'
    if name in BY_LOCUS and isinstance(value, tuple):
        return _list_json(value)
    return value.json if isinstance(value, Table) else compact_json(value)


def _list_json(values: tuple[Any, ...]) -> str:
    runs = _runs(values)
    return compact_json({"runs": runs} if runs else values)


def _runs(values: tuple[Any, ...]) -> list[tuple[Any, int]]:
    """Return each run's value and length, or nothing if that is not much shorter."""
    runs = [(value, len(list(run))) for value, run in itertools.groupby(values)]
    return runs if len(values) > max(_WRITTEN_OUT, 2 * len(runs)) else []


def _from_runs(written: Any) -> Any:
    if not (isinstance(written, dict) and "runs" in written):
        return written
    if sum(abs(length) for _, length in written["runs"]) > MAX_LOCI:
        raise ValueError(f"it has more than {MAX_LOCI} loci")
    return [value for value, length in written["runs"] for _ in range(length)]


def _schedule_json(name: str, schedule: Schedule) -> str:
    texts = {value: _json(name, value) for value in set(schedule._held)}
    held = [texts[value] for value in schedule._held]
    if (length := sum(map(len, held))) > MAX_ID_LENGTH:
        raise SizeLimitError(
            f"the Schedule of {name} takes {length:.3g} characters to write out; the limit is "
            f"{MAX_ID_LENGTH:.0e}. What repeats needs to be given only once, with a period."
        )
    entries = ",".join([f"[{t},{v}]" for t, v in zip(schedule._generations, held, strict=True)])
    period = f',"period":{schedule.period}' if schedule.period else ""
    return f'{{"schedule":[{entries}]{period}}}'


def from_id(text: str) -> dict[str, Any]:
    arguments = json.loads(text)
    if "N" not in arguments:
        raise KeyError("N")
    return _arguments(arguments)


def _arguments(written: Any) -> dict[str, Any]:
    return {name: _argument(name, value) for name, value in dict(written).items()}


def _argument(name: str, value: Any) -> Any:
    if name in ("strains", "demes") and isinstance(value, dict):
        return {key: _arguments(own) for key, own in value.items()}
    if isinstance(value, dict) and "schedule" in value:
        entries = {t: _argument(name, item) for t, item in value["schedule"]}
        return Schedule(entries, period=value.get("period"))
    if name == "effects" and isinstance(value, dict) and "tables" in value:
        tables = dict(enumerate(map(dict, value["tables"])))
        return [tables[place] for place in _from_runs(value["of"])]
    if not isinstance(value, list):
        return _from_runs(value)
    match name:
        case "N":
            return Cycle(value)
        case "mutation":
            return {tuple(step): p for step, p in value}
        case "effects":
            return dict(value)
        case "switching" | "payoffs" | "migration":
            return {(source, destination): rate for source, destination, rate in value}
    return value


def to_source(arguments: Mapping[str, Any], short: bool) -> str:
    """Write a model as Python. If `short`, a long value is cut to its first entries and last."""
    shown = (f"{name}={_source(name, value, short)}" for name, value in arguments.items())
    return f"Model({', '.join(shown)})"


def value_source(name: str, value: Any) -> str:
    """Write one value of the argument `name` as Python."""
    return _source(name, value, short=False)


def _source(name: str, value: Any, short: bool) -> str:
    def joined(entries: Any, show: Any) -> str:
        entries = list(entries)
        if not short or len(entries) <= _WHOLE:
            return ", ".join(map(show, entries))
        gap = f"... {len(entries) - _FIRST - 1} more ..."
        return ", ".join([*map(show, entries[:_FIRST]), gap, show(entries[-1])])

    def entry(pair: tuple[Any, Any]) -> str:
        key, item = pair
        inner = key if name == "own" else "own" if isinstance(value, Named) else name
        return f"{_source('', key, short)}: {_source(inner, item, short)}"

    if type(value) is int and name == "N":
        return size_repr(value)
    if isinstance(value, Schedule):
        entries = joined(zip(value._generations, value._held, strict=True), entry)
        return f"Schedule({{{entries}}}{f', period={value.period}' if value.period else ''})"
    if isinstance(value, Cycle):
        return f"Cycle([{joined(value.sizes, size_repr)}])"
    if isinstance(value, Frozen) or (short and isinstance(value, Table)):
        return f"{{{joined(value.items(), entry)}}}"
    if name in BY_LOCUS and isinstance(value, tuple) and not short and (runs := _runs(value)):
        return " + ".join(f"[{v!r}] * {n}" if n > 1 else f"[{v!r}]" for v, n in runs)
    if short and isinstance(value, tuple) and len(value) > 1:
        return f"({joined(value, lambda item: _source('', item, short))})"
    return check.show(value) if short and isinstance(value, str) else repr(value)

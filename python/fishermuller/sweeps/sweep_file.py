"""The TOML file that describes a sweep, read as people really save it."""

import codecs
import difflib
import itertools
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import fields
from typing import Any

from fishermuller._engine.limits import MAX_MODELS
from fishermuller._inputs import checks as check
from fishermuller._inputs.arguments import parse_seed
from fishermuller._inputs.keys import read_keys
from fishermuller._inputs.numerals import number_or_text, plain
from fishermuller._inputs.paths import parse_path
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model
from fishermuller.running import parse_record_every
from fishermuller.sizes import Cycle

_ARGUMENTS = tuple(field.name for field in fields(Model))
_TABLES = {
    "model": _ARGUMENTS,
    "sweep": _ARGUMENTS,
    "run": ("generations", "replicates", "seed", "record_every"),
}
# UTF-32's marks come first, since one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read(file: str | os.PathLike[str]) -> tuple[list[Model], dict[str, Any]]:
    """The models and the run arguments of `sweep`, all checked."""
    path = parse_path("the sweep file", file)
    content = path.read_bytes()
    try:
        tables = _tables(_decode(content))
        return _models(tables["model"], tables["sweep"]), _run(tables["run"])
    except SizeLimitError as error:
        raise SizeLimitError(f"{path}: {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # Every key and value is ASCII, so an unknown code page can only garble comments.
    return plain(re.sub(r"\r+\n?", "\n", content.decode(encoding, "replace")))


def _tables(text: str) -> dict[str, dict[str, Any]]:
    try:
        # Floats stay text, or 1e400 would become infinity.
        given = tomllib.loads(text, parse_float=str)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]).strip()
        raise ValueError(
            f"this is not valid TOML. {error}: {check.show(line)}{_hint(str(error), line)}"
        ) from None
    for name, table in given.items():
        if name not in _TABLES:
            raise _unknown(name, "at the top of the file", _TABLES)
        if not isinstance(table, dict):
            raise ValueError(f"{name} must be one table, headed [{name}], got {check.show(table)}")
        for key in table:
            if key not in _TABLES[name]:
                raise _unknown(key, f"in [{name}]", _TABLES[name])
    return {name: given.get(name, {}) for name in _TABLES}


def _hint(error: str, line: str) -> str:
    if re.search(r"(^|[{,])\s*(-?\d+\.\d+|\([^)]*\))\s*=", line):
        return '. Put a key that has a point or a comma in quotes: "0.5" = 1, or "1,0" = 1.'
    if re.search("overwrite|Duplicate|twice", error):
        return ". A key is given twice."
    if re.search(r"\{.*:", line):
        return '. A mapping is written {"key" = value}, with = for the colon.'
    return ""


def _unknown(key: str, place: str, known: Collection[str]) -> ValueError:
    homes = [f"[{name}]" for name, keys in _TABLES.items() if key in keys]
    nearest = max(
        known, key=lambda k: difflib.SequenceMatcher(None, key.lower(), k.lower()).ratio()
    )
    hint = f"It belongs under {' or '.join(homes)}" if homes else f"The nearest is {nearest!r}"
    return ValueError(
        f"unknown key {check.show(key)} {place}. {hint}; the known keys are {', '.join(known)}."
    )


def _models(fixed: dict[str, Any], swept: dict[str, Any]) -> list[Model]:
    for name, value in fixed.items():
        if isinstance(value, list) and name not in ("s", "landscape"):
            cycle = ", and a size that repeats in time as {cycle = [...]}" * (name == "N")
            raise ValueError(
                f"{name} in [model] must be one value, got a list. Give a list of values under "
                f"[sweep]{cycle}."
            )
    axes = {name: [value] for name, value in fixed.items() if name not in swept}
    axes |= {name: axis if isinstance(axis, list) else [axis] for name, axis in swept.items()}
    if "N" not in axes:
        raise ValueError("N is missing: give it under [model] or [sweep]")
    for name, axis in axes.items():
        if not axis:
            raise ValueError(f"{name} in [sweep] must hold at least one value, got none")
    if (count := math.prod(map(len, axes.values()))) > MAX_MODELS:
        raise SizeLimitError(
            f"[sweep] makes {count} models; the limit is {MAX_MODELS}. Use several files."
        )
    values = [[_argument(name, value) for value in axis] for name, axis in axes.items()]
    return [Model(**dict(zip(axes, point, strict=True))) for point in itertools.product(*values)]


def _argument(name: str, value: Any) -> Any:
    """A value of the file as the argument `name` of `Model`."""
    if name == "N":
        if not isinstance(value, dict):
            return value
        for key in value.keys() - {"cycle"}:
            raise _unknown(key, "in N", ["cycle"])
        return Cycle(value.get("cycle", []))
    if isinstance(value, dict):
        return read_keys(name, ((key, _numbers(item)) for key, item in _undotted(value)))
    return _numbers(value)


def _undotted(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The entries. To TOML, `0.5 = 1` is a table "0" that has the key "5"."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{key}.{rest}", item) for rest, item in _undotted(value))
        else:
            yield key, value


def _numbers(value: Any) -> Any:
    """With numeric text, at any depth, turned into numbers."""
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, dict):
        return {key: _numbers(item) for key, item in value.items()}
    return number_or_text(value) if isinstance(value, str) else value


def _run(table: dict[str, Any]) -> dict[str, Any]:
    run: dict[str, Any] = _numbers(table)
    for name, least in (("generations", 0), ("replicates", 1)):
        if name not in run:
            raise ValueError(f"{name} is missing: give it under [run]")
        run[name] = check.whole(name, run[name], least)
    parse_record_every(run.get("record_every"), run["generations"])
    parse_seed(run.get("seed"))
    return run

"""Reads TOML files and checks their keys."""

import difflib
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fishermuller._util import checks as check
from fishermuller._util.numerals import number_or_text, plain
from fishermuller.errors import SizeLimitError
from fishermuller.io.encoding import decode

# A string, whose text is kept as it is; a string in typographic quotes; or anything else.
_TOKENS = re.compile(
    r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|[\u201c\u201d]([^"\u201c\u201d\n]*)[\u201c\u201d]"""
    r"""|[^"'#\u201c\u201d]+|."""
)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any mistake found within."""
    try:
        yield
    except SizeLimitError as error:
        raise SizeLimitError(f"{path}: {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    except RecursionError:
        raise ValueError(f"{path}: its values are nested too deeply") from None


def load(path: Path) -> dict[str, Any]:
    """Return the file's tables. Floats stay text, or 1e400 would become infinity."""
    written = decode(path.read_bytes())
    try:
        return tomllib.loads(_TOKENS.sub(_as_typed, written), parse_float=str)
    except tomllib.TOMLDecodeError:
        text = plain(written)  # as where a straight quote is closed by a curly one
    try:
        return tomllib.loads(text, parse_float=str)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]).strip()
        raise ValueError(
            f"this is not valid TOML. {error}: {check.show(line)}{_hint(str(error), line)}"
        ) from None


def _as_typed(token: re.Match[str]) -> str:
    if token[1] is not None:
        return plain(token[1]) if token[1][0] == "#" else token[1]
    return plain(token[0]) if token[2] is None else f'"{token[2]}"'


def checked_tables(given: dict[str, Any], known: Mapping[str, Collection[str]]) -> dict[str, Any]:
    """Return each of the `known` tables, which may only have the keys listed for it."""
    for name, table in given.items():
        if name not in known:
            raise unknown(name, "at the top of the file", known, known)
        if not isinstance(table, dict):
            raise ValueError(f"{name} must be one table, headed [{name}], got {check.show(table)}")
        for key in table:
            if key not in known[name]:
                raise unknown(key, f"in [{name}]", known[name], known)
    return {name: given.get(name, {}) for name in known}


def _hint(error: str, line: str) -> str:
    if re.search(r"(^|[{,])\s*(-?\d+\.\d+|\([^)]*\))\s*=", line):
        return '. Put a key that has a point or a comma in quotes: "0.5" = 1, or "1,0" = 1.'
    if re.search("overwrite|Duplicate|twice", error):
        return ". A key is given twice."
    if re.search(r"\{.*:", line):
        return '. A mapping is written {"key" = value}, with = for the colon.'
    return ""


def unknown(
    key: str,
    place: str,
    known: Collection[str],
    tables: Mapping[str, Collection[str]] | None = None,
) -> ValueError:
    homes = [f"[{name}]" for name, keys in (tables or {}).items() if key in keys]
    nearest = max(
        known, key=lambda k: difflib.SequenceMatcher(None, key.lower(), k.lower()).ratio()
    )
    hint = f"It belongs under {' or '.join(homes)}" if homes else f"The nearest is {nearest!r}"
    return ValueError(
        f"unknown key {check.show(key)} {place}. {hint}; the known keys are {', '.join(known)}."
    )


def numbers(value: Any) -> Any:
    """Turn numeric text into numbers, at any depth."""
    if isinstance(value, list):
        return [numbers(item) for item in value]
    if isinstance(value, dict):
        return {key: numbers(item) for key, item in value.items()}
    return number_or_text(value) if isinstance(value, str) else value

"""Makes short labels that tell models apart, for warnings, legends and tables."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from fishermuller.model import Model, Schedule
from fishermuller.model.display import argument_text, key_text
from fishermuller.model.dotted_names import GROUP_KEYS, ZERO_IF_LEFT_OUT, flattened
from fishermuller.model.fields import ARGUMENTS
from fishermuller.sizes import Cycle

_FEW_DIFFERENCES = 4  # so many are all shown, even if fewer would tell the models apart
_LONGEST_LABEL = 120

_Columns: TypeAlias = Iterator[tuple[str, list[str | None]]]


def labels(models: Iterable[Model]) -> dict[Model, str]:
    """Return a different short label for each model, such as "N = 1e6, demes.drug.s = 0.05".

    A label names the values in which the models differ, so that of a lone model is empty. Where
    that would take more than a line, the models are numbered in the order given.
    """
    distinct = list(dict.fromkeys(models))
    return dict(zip(distinct, as_labels(differences(distinct), len(distinct)), strict=True))


def as_labels(columns: Mapping[str, Sequence[str | None]], count: int) -> list[str]:
    """Join the result of `differences` for `count` models into one label for each."""
    texts = [
        ", ".join(_assignment(name, column[row]) for name, column in columns.items())
        for row in range(count)
    ]
    if max(map(len, texts), default=0) > _LONGEST_LABEL:
        return [f"model {row + 1} of {count}" for row in range(count)]
    return texts


def _assignment(name: str, text: str | None) -> str:
    return f"no {name}" if text is None else f"{name} = {text}"


def differences(models: Sequence[Model], without: str = "") -> dict[str, list[str | None]]:
    """Return the values that tell the models apart, by name, as text or None for each model.

    A value inside a strain or a deme is named as in `grid`. Of long values that look alike when
    shortened, the entries that differ are named, such as "N[12]" or "s[500]". The value named by
    `without` is left out.
    """
    found: dict[str, list[str | None]] = {}
    needed = []
    seen: list[tuple[str | None, ...]] = [()] * len(models)
    distinct = len(set(models))
    for name, texts in _all_differences(models):
        if name == without or name.startswith(f"{without}["):
            continue
        extended = [(*before, text) for before, text in zip(seen, texts, strict=True)]
        if is_needed := len(set(extended)) > len(set(seen)):
            needed.append(name)
            seen = extended
        if is_needed or len(found) <= _FEW_DIFFERENCES:
            found[name] = texts
        if len(found) > _FEW_DIFFERENCES and len(set(seen)) == distinct:
            break
    return found if len(found) <= _FEW_DIFFERENCES else {name: found[name] for name in needed}


def _all_differences(models: Sequence[Model]) -> _Columns:
    rows = [flattened(model) for model in models]
    for argument in ARGUMENTS:
        left_out = 0.0 if argument in ZERO_IF_LEFT_OUT else None
        values = [row.get((argument,), left_out) for row in rows]
        yield from _differences(argument, argument, values)
        # The values inside strains or demes are shown only if their names are not enough.
        wholes = (getattr(model, argument) for model in models)
        if argument in GROUP_KEYS and len(set(values)) < len(set(wholes)):
            groups = (group for names in values if isinstance(names, tuple) for group in names)
            places = {group: place for place, group in enumerate(dict.fromkeys(groups))}
            inside = dict.fromkeys(n for row in rows for n in row if n[0] == argument and n[1:])
            for name in sorted(inside, key=lambda name: places[name[1]]):
                _, group, key = name
                held = [row.get(name) for row in rows]
                yield from _differences(f"{argument}.{key_text(group)}.{key}", key, held)


def _differences(name: str, argument: str, values: list[Any]) -> _Columns:
    """Yield the values as text, and then their entries if the texts hide a difference."""
    if len(distinct := set(values)) == 1:
        return
    texts = {value: argument_text(argument, value) for value in distinct if value is not None}
    if len(set(texts.values())) < len(texts):
        texts = {value: argument_text(argument, value, exact=True) for value in texts}
    shown = [texts.get(value) for value in values]
    if len(set(shown)) > 1:
        yield name, shown
    if len(set(shown)) < len(distinct):
        entries = {value: _entries(value) for value in distinct}
        for key in dict.fromkeys(key for value in values for key in entries[value]):
            held = [_entry(value, entries[value], key) for value in values]
            yield from _differences(f"{name}[{key_text(key)}]", argument, held)


def _entries(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Schedule):
        return {"period": value.period, **value.values}
    if isinstance(value, Cycle):
        return dict(enumerate(value.sizes))
    if isinstance(value, tuple):
        return dict(enumerate(value))
    return value if isinstance(value, Mapping) else {}


def _entry(value: Any, entries: Mapping[Any, Any], key: Hashable) -> Any:
    if isinstance(value, Schedule) and isinstance(key, int):
        return value.at(key)
    return entries.get(key)

"""Handles names such as "strains.mutator.cost", for one value inside a strain or a deme."""

from collections.abc import Mapping
from typing import Any

from fishermuller._util import checks as check
from fishermuller.model.fields import ARGUMENTS, Fields
from fishermuller.model.groups import DEME_KEYS, MAX_DEMES, STRAIN_KEYS
from fishermuller.model.recombination import as_genetic_map

GROUP_KEYS = {"strains": STRAIN_KEYS, "demes": DEME_KEYS}
ZERO_IF_LEFT_OUT = ("epistasis", "migration")


def split_name(name: str) -> tuple[str, str, str]:
    """Split a dotted name into "strains" or "demes", the group's name and the key."""
    argument, _, rest = name.partition(".")
    group, _, key = rest.rpartition(".")  # a group's name may hold points
    if argument not in GROUP_KEYS or not group:
        raise TypeError(
            f"a model has no argument {check.show(name)}. It has {', '.join(ARGUMENTS)}, and "
            'values such as "strains.NAME.cost" and "demes.NAME.s".'
        )
    if key not in GROUP_KEYS[argument]:
        raise ValueError(
            f"{check.show(name)} ends in the unknown key {check.show(key)}; a {argument[:-1]} may "
            f"have {', '.join(GROUP_KEYS[argument])}"
        )
    return argument, group, key


def with_changes(arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply changes to the arguments of a model: whole arguments first, and then dotted names."""
    changed = {**arguments, **{name: v for name, v in changes.items() if name in ARGUMENTS}}
    inside: dict[str, dict[str, dict[str, Any]]] = {}
    for name, value in changes.items():
        if name not in ARGUMENTS:
            argument, group, key = split_name(name)
            inside.setdefault(argument, {}).setdefault(group, {})[key] = value
    for argument, values in inside.items():
        changed[argument] = _changed_groups(argument, changed.get(argument), values)
    return changed


def _changed_groups(argument: str, given: Any, changes: dict[str, dict[str, Any]]) -> Any:
    if argument == "demes" and check.is_number(given):
        given = range(check.whole("demes", given, 1, MAX_DEMES))
    if given is None or check.is_sequence(given):
        given = {name: {} for name in (() if given is None else given)}
    groups = {str(name): own for name, own in check.mapping(argument, given, '{"a": {}}').items()}
    for name in changes:
        if name not in groups:
            known = f"its {argument} are {check.show(list(groups))}" if groups else "it has none"
            raise ValueError(f"the model has no {argument[:-1]} {check.show(name)}: {known}")
    if any("share" in own for own in changes.values()):  # the first strain has what is left
        first = next(iter(groups))
        groups[first] = {key: value for key, value in groups[first].items() if key != "share"}
    return groups | {name: {**groups[name], **own} for name, own in changes.items()}


def flattened(model: Fields) -> dict[tuple[str, ...], Any]:
    """Return the model's values, each under the parts of its name, such as ("demes", "drug", "s").

    Named strains and demes are the tuple of their names. What the model leaves out is missing.
    A genetic map is given by its lengths, which stay the same for any number of loci.
    """
    values: dict[tuple[str, ...], Any] = {
        (name,): value for name in ARGUMENTS if (value := getattr(model, name)) is not None
    }
    values["recombination",] = as_genetic_map(model) or model.recombination
    for argument in GROUP_KEYS:
        if isinstance(groups := values.get((argument,)), Mapping):
            values[argument,] = tuple(groups)
            for group, own in groups.items():
                for key, value in own.items():  # only an epistasis of 0 is held as None
                    values[argument, group, key] = 0.0 if value is None else value
    return values

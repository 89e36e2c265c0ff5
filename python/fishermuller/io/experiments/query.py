"""Checks the arguments of `read_experiment`."""

from collections.abc import Set
from typing import Any

from fishermuller._util import checks as check
from fishermuller.io.experiments.cells import key

SCALES = ("log", "relative", "growth_ratio")
VALUES = ("fitness", "error", "mutations", "mean_mutations")


class Request:
    """Holds the columns and the rows that are asked for."""

    def __init__(self, scale: Any = None, where: Any = None, **columns: Any) -> None:
        given = {role: name for role, name in columns.items() if name is not None}
        self.scale = None if scale is None else check.choice("scale", scale, SCALES)
        if self.scale:
            given.setdefault("fitness", "fitness")
        elif given.keys() & {"fitness", "error"} or not given.keys() & VALUES:
            raise ValueError(
                'give mutations or fitness. A fitness needs its scale: "log" for ln '
                'fitness per generation, "relative" for fitness per generation, or "growth_ratio" '
                "for a ratio of growth rates from a competition"
            )
        # The generation of every row, if it is given as a number.
        self.time: int | None = None
        if check.is_number(given.setdefault("generation", "generation")):
            self.time = check.whole("generation", given.pop("generation"))
        # The title of each column, by the argument that names it.
        self.columns: dict[str, str] = given
        self.values = {role: given[role] for role in VALUES if role in given}
        # For each column, the values that keep a row.
        self.where = _conditions(where)
        self.names = [*given.items(), *(("where", name) for name in self.where)]
        # The columns that a wide table has too.
        self.row_names = [pair for pair in self.names if pair[0] not in ("generation", *VALUES)]
        roles: dict[str, str] = {}
        for role, name in self.names:
            if not isinstance(name, str) or not key(name):
                kind = ValueError if isinstance(name, str) else TypeError
                raise kind(f"{role} must name a column, got {check.show(name)}")
            other = roles.setdefault(key(name), role)
            # Any column may select rows, and each population may be a treatment of its own.
            if role not in (other, "where") and {other, role} != {"population", "treatment"}:
                raise ValueError(f"{other} and {role} name the same column, {check.show(name)}")


def _conditions(where: Any) -> dict[str, list[Any]]:
    conditions = {}
    mapping = check.mapping("where", {} if where is None else where, '{"Medium": "YPD"}')
    for name, given in mapping.items():
        values = list(given) if check.is_sequence(given) or isinstance(given, Set) else [given]
        if any(callable(value) or check.is_sequence(value) for value in values):
            raise TypeError(f"where must give a value or a list of values, got {check.show(given)}")
        conditions[name] = values
    return conditions

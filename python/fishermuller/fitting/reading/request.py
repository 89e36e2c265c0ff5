"""What the user asked for, checked before any file is opened."""

import math
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any

from fishermuller._inputs import checks as check
from fishermuller.fitting.reading.cells import is_missing, key, numbers, text

SCALES = ("log", "relative", "growth_ratio")


@dataclass(frozen=True)
class Condition:
    """One column of `where`, and the values that keep a row."""

    column: str
    values: tuple[Any, ...]

    def matches(self, cell: Any) -> list[int]:
        """The places of the values that the cell holds."""
        return [place for place, value in enumerate(self.values) if _same(value, cell)]


@dataclass(frozen=True)
class Wanted:
    # The name of a column, or the generation of every row.
    generation: str | int
    population: str | None
    treatment: str | None
    # The names for "fitness", "error", "mutations" and "mean_mutations", where given.
    values: dict[str, str]
    scale: str | None
    where: list[Condition] = field(default_factory=list)

    @property
    def names(self) -> list[tuple[str, str]]:
        """Each column of a long table, with the argument that names it."""
        time = [("generation", self.generation)] if isinstance(self.generation, str) else []
        return [*time, *self.values.items(), *self.row_names]

    @property
    def row_names(self) -> list[tuple[str, str]]:
        """Those that a wide table has too."""
        given = {"population": self.population, "treatment": self.treatment}
        names = [(role, name) for role, name in given.items() if name is not None]
        return names + [("where", condition.column) for condition in self.where]


def request(
    *,
    generation: Any = "generation",
    population: Any = None,
    fitness: Any = None,
    scale: Any = None,
    mutations: Any = None,
    where: Any = None,
    treatment: Any = None,
    error: Any = None,
    mean_mutations: Any = None,
) -> Wanted:
    if scale is not None:
        scale = check.choice("scale", scale, SCALES)
        fitness = "fitness" if fitness is None else fitness
    elif fitness is None and error is not None:
        raise ValueError("error is the standard error of a fitness: give fitness and its scale too")
    elif fitness is not None or (mutations is None and mean_mutations is None):
        raise ValueError(
            ("a fitness needs its scale" if fitness else "give mutations, or fitness and its scale")
            + ': "log" for ln fitness per generation, "relative" for fitness per generation, or '
            '"growth_ratio" for a ratio of growth rates from a competition'
        )
    if generation is None:
        generation = "generation"
    elif check.is_number(generation):
        generation = check.whole("generation", generation)
    elif not isinstance(generation, str):
        raise TypeError(
            f"generation must be the name of a column, or a number, got {check.show(generation)}"
        )
    given = {
        "fitness": fitness,
        "error": error,
        "mutations": mutations,
        "mean_mutations": mean_mutations,
    }
    values = {role: name for role, name in given.items() if name is not None}
    wanted = Wanted(generation, population, treatment, values, scale, _conditions(where))
    _check_names(wanted)
    return wanted


def _check_names(wanted: Wanted) -> None:
    roles: dict[str, str] = {}
    for role, name in wanted.names:
        if not isinstance(name, str) or not key(name):
            subject = "each key of where" if role == "where" else role
            kind = ValueError if isinstance(name, str) else TypeError
            raise kind(f"{subject} must be the name of a column, got {check.show(name)}")
        other = roles.setdefault(key(name), role)
        # Any column may select rows, and each population may be a treatment of its own.
        if role not in (other, "where") and (other, role) != ("population", "treatment"):
            raise ValueError(f"{other} and {role} name the same column, {check.show(name)}")


def _conditions(where: Any) -> list[Condition]:
    if where is None:
        return []
    conditions = []
    for column, given in check.mapping("where", where, '{"Medium": "YPD"}').items():
        values = tuple(given) if check.is_sequence(given) or isinstance(given, Set) else (given,)
        if not values:
            raise ValueError(f"where has no values for {check.show(column)}, so it keeps no row")
        for value in values:
            if callable(value) or (hasattr(value, "__iter__") and not isinstance(value, str)):
                raise TypeError(
                    f"where must give {check.show(column)} a value or a list of values, got "
                    f"{check.show(given)}"
                )
        conditions.append(Condition(column, values))
    return conditions


def _same(value: Any, cell: Any) -> bool:
    if not text(value):
        return is_missing(cell)
    if check.is_number(value) and not (text(value).isdecimal() and text(cell).isdecimal()):
        return any(math.isclose(value, number, rel_tol=1e-12) for number in numbers(cell))
    if check.is_number(value):  # exactly, as they may be long
        return text(value).lstrip("0") == text(cell).lstrip("0")
    return _plain(value) == _plain(cell)


def _plain(value: Any) -> str:
    """30.0 is 30, as in a column that pandas wrote. But the names 1.10 and 1.1 differ."""
    name = key(text(value).removesuffix(" 00:00:00"))
    return name[:-2] if name.endswith((".0", ",0")) and name[:-2].lstrip("-").isdecimal() else name

"""Parses the arguments that a schedule may stand for, in a model, a strain or a deme."""

from typing import Any

from fishermuller._util import checks as check
from fishermuller.model.fitness import MAX_S, parse_epistasis, parse_landscape, parse_s
from fishermuller.model.loci import Sites
from fishermuller.model.mutation import parse_rate
from fishermuller.model.schedule import Schedule, held_values, parse_each
from fishermuller.sizes import Cycle, exact_value, parse_size

MAX_GROWTH = 1e100


def parse_value(name: str, value: Any, loci: int, sites: Sites, scheme: Any) -> Any:
    """Parse any of these arguments but `N` and `migration`."""
    match name:
        case "U":
            return parse_each(name, value, parse_rate, scheme)
        case "s":
            return parse_each(name, value, parse_s, loci)
        case "r":
            return parse_each(name, value, _r)
        case "landscape":
            return parse_each(name, value, parse_landscape, sites, loci)
        case "epistasis":
            return parse_each(name, value, _epistasis)
        case "growth":
            return parse_each(name, value, _growth)
        case _:
            return parse_each(name, value, _cost)


def parse_sizes(value: Any, of_a_deme: bool) -> Any:
    """Parse `N`. Only a deme may be closed, with a size of 0."""
    size = parse_each("N", value, _size_or_zero if of_a_deme else parse_size)
    if isinstance(size, Schedule) and "inf" in held_values(size):
        raise ValueError(
            'the Schedule of N mixes "inf" with finite sizes. To pass from one to the other, '
            "assign Population.model."
        )
    return size


def _size_or_zero(value: Any) -> Any:
    try:
        return parse_size(value)
    except ValueError:
        if not isinstance(value, Cycle) and exact_value("N", value) == 0:
            return 0
        raise


def _r(value: Any) -> float:
    return check.probability("r", value)


def _epistasis(value: Any) -> Any:
    return None if value is None else parse_epistasis(value)


def _growth(value: Any) -> float:
    return check.real("growth", value, 0, MAX_GROWTH)


def _cost(value: Any) -> float:
    return check.real("cost", value, -MAX_S, MAX_S)

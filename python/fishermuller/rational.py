"""Runs the infinite population in exact rationals."""

import math
import numbers
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from fishermuller import _core
from fishermuller._core import MOST_LOCI_IN_CLASSES
from fishermuller._util import checks as check
from fishermuller._util.memory import memory_budget
from fishermuller.errors import SizeLimitError
from fishermuller.model import MAX_STEP

Exact: TypeAlias = Fraction | int | str | Decimal

MAX_DIGITS = 10_000


@dataclass(frozen=True, repr=False)
class ExactResult:
    """Holds what `exact` returns.

    Python prints no integer of over 4300 digits until `sys.set_int_max_str_digits(0)` is called.

    Attributes:
        mean_fitness: One value for each generation from 0.
        frequencies: The frequency of each class present at the last generation.
    """

    mean_fitness: list[Fraction]
    frequencies: dict[tuple[int, ...], Fraction]

    def to_frame(self) -> pl.DataFrame:
        """Return `generation`, `mean_fitness` (null beyond floats) and `log_mean_fitness`.

        Example:
            >>> import fishermuller as fm
            >>> fm.exact(U="1/2", w=2, r=0, generations=2).to_frame()["mean_fitness"].to_list()
            [1.0, 1.5, 2.5]
        """
        rows = [(t, _float(w), _log(w)) for t, w in enumerate(self.mean_fitness)]
        schema = {"generation": int, "mean_fitness": float, "log_mean_fitness": float}
        return pl.DataFrame(rows, schema=schema, orient="row")

    def __repr__(self) -> str:
        last = self.mean_fitness[-1]
        return (
            f"<ExactResult at generation {len(self.mean_fitness) - 1}: {len(self.frequencies)} "
            f"classes, ln mean fitness {_log(last):.12g}, {last.numerator.bit_length()} bits>"
        )


def exact(
    *,
    U: Exact | None = None,
    w: Exact | Sequence[Exact],
    r: Exact,
    generations: int | float,
    loci: int = 2,
    mutation: str | Mapping[Any, Exact] = "single",
) -> ExactResult:
    """Run the infinite population from the wild type, with no rounding.

    Numbers are given as `Fraction`, int, or text such as "3/2" or "1e-6". For 0 < r < 1 the
    fractions grow `loci` times longer each generation, which ends two loci near generation 16. A
    run that is out of reach raises `SizeLimitError` at once, with the largest feasible generation.
    The limits are numbers of 1.5 million bits, 1e11 word operations and the memory budget. A float
    is refused, since it is already rounded, and so is text of over 10,000 digits.

    Args:
        U: Mutation probability per genome and generation, shared equally by the loci.
        w: The factor in fitness per mutation, e^s: a number, or one per locus.
        r: Probability that an offspring takes each locus from a parent of its own.
        generations: The last generation.
        loci: Number of loci.
        mutation: "single", "double", or a mapping from steps to probabilities with `U` left
            out, as in `Model`.

    Example:
        >>> import fishermuller as fm
        >>> fm.exact(U="1/10", w="3/2", r="1/4", generations=1).mean_fitness
        [Fraction(1, 1), Fraction(6721, 6400)]
    """
    loci = check.whole("loci", loci, 1, MOST_LOCI_IN_CLASSES)
    kernel = {step: p for step, p in _kernel(U, mutation, loci).items() if p}
    scale = math.lcm(*(p.denominator for p in kernel.values()))
    means, classes = _core.exact(
        [_to_pair(factor) for factor in _factors(w, loci)],
        [(step, _to_bytes(int(p * scale))) for step, p in kernel.items()],
        _to_pair(_probability("r", r)),
        check.whole("generations", generations),
        memory_budget(),
    )
    return ExactResult(
        [_from_pair(mean) for mean in means],
        {tuple(levels): _from_pair(frequency) for levels, frequency in classes},
    )


def _kernel(U: Any, mutation: Any, loci: int) -> dict[tuple[int, ...], Fraction]:
    if isinstance(mutation, Mapping):
        if U is not None:
            raise ValueError(f"a mutation mapping sets the rate: leave out U={check.show(U)}")
        steps = [check.levels("mutation", key, loci, -MAX_STEP, MAX_STEP) for key in mutation]
        chances = [_probability(f"mutation[{key}]", p) for key, p in mutation.items()]
        if len(set(steps)) < len(steps):
            raise ValueError(f"mutation has a step twice among {check.show(steps)}")
        if sum(chances) != 1:
            raise ValueError(
                f"the values of mutation must sum to exactly 1, got {check.show(sum(chances))}"
            )
        return dict(zip(steps, chances, strict=True))
    scheme = check.choice("mutation, unless a mapping,", mutation, ("single", "double"))
    rate = _probability("U", U)
    kernel = {tuple(int(i == hit) for i in range(loci)): rate / loci for hit in range(loci)}
    if scheme == "double":
        if loci != 2 or rate + rate**2 > 1:
            raise ValueError(
                f'mutation="double" needs loci=2 and U + U^2 <= 1, got loci={loci}, '
                f"U={check.show(U)}"
            )
        kernel[1, 1] = rate**2
    return kernel | {(0,) * loci: 1 - sum(kernel.values(), Fraction(0))}


def _factors(w: Any, loci: int) -> list[Fraction]:
    if check.is_sequence(w) and len(w) != loci:
        raise ValueError(
            f"w must be one number or one per locus (loci={loci}), got {len(w)}: {check.show(w)}"
        )
    factors = [_fraction("w", one) for one in (w if check.is_sequence(w) else [w] * loci)]
    if min(factors) <= 0:
        raise ValueError(f"w is e^s and must be above 0, got {check.show(w)}")
    return factors


def _probability(name: str, value: Any) -> Fraction:
    number = _fraction(name, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be from 0 to 1, got {check.show(value)}")
    return number


def _fraction(name: str, value: Any) -> Fraction:
    allowed = f'{name} must be a Fraction, an int, or text such as "3/2" or "0.1"'
    too_long = SizeLimitError(f"{name} has more than {MAX_DIGITS} digits; use a simpler fraction")
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, str | Decimal):
        try:
            top, *rest = map(Decimal, str(value).split("/"))
            (bottom,) = rest or [Decimal(1)]
            sound = top.is_finite() and bottom.is_finite() and bottom != 0
        except (InvalidOperation, ValueError):
            sound = False
        if not sound:
            raise ValueError(f"{allowed}, got {check.show(value)}")
        if max(abs(top.adjusted()), abs(bottom.adjusted())) > MAX_DIGITS:  # before expanding it
            raise too_long
        number = Fraction(top) / Fraction(bottom)
    else:
        why = ", since a float is already rounded" if isinstance(value, float) else ""
        raise TypeError(f"{allowed}{why}; got {check.show(value)}")
    if max(abs(number.numerator), number.denominator).bit_length() > MAX_DIGITS * math.log2(10):
        raise too_long
    return number


def _to_bytes(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8, "little")


def _to_pair(number: Fraction) -> tuple[bytes, bytes]:
    return _to_bytes(number.numerator), _to_bytes(number.denominator)


class _LowestTerms(NamedTuple):
    """Passes a fraction that is in lowest terms to `Fraction`.

    `Fraction` copies another rational as it is. Given two ints it would repeat the gcd.
    """

    numerator: int
    denominator: int


numbers.Rational.register(_LowestTerms)


def _from_pair(pair: tuple[bytes, bytes]) -> Fraction:
    rational: Any = _LowestTerms(*(int.from_bytes(part, "little") for part in pair))
    return Fraction(rational)


def _float(number: Fraction) -> float | None:
    return float(number) if sys.float_info.min <= number <= sys.float_info.max else None


def _log(number: Fraction) -> float:
    top, bottom = number.numerator, number.denominator
    twos = top.bit_length() - bottom.bit_length()
    if abs(twos) <= 1:
        return math.log1p((top - bottom) / bottom)
    return math.log((top << max(-twos, 0)) / (bottom << max(twos, 0))) + twos * math.log(2)

"""Handles population sizes: whole numbers far beyond the float range, "inf", and cycles."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Rational
from typing import Any, Literal, TypeAlias

from fishermuller._util.checks import MAX_COUNT, is_number, is_sequence, show, whole
from fishermuller._util.numerals import parse_decimal
from fishermuller.errors import SizeLimitError

MAX_LOG10_SIZE = 100_000
MAX_DOUBLINGS = 1000


def exact_value(name: str, value: Any) -> Fraction:
    """Read a number or numeric string as it was written, so that the float 1e100 is 10**100."""
    if not (isinstance(value, str) or is_number(value)):
        raise TypeError(f'{name} must be a number or a string such as "1e5000", got {show(value)}')
    if isinstance(value, Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
        magnitude = (number.numerator.bit_length() - 1) * 0.30102
    else:
        number, magnitude = _from_decimal(name, value)
    if magnitude > MAX_LOG10_SIZE:
        raise SizeLimitError(
            f"{name} has about {magnitude:.0f} digits; the limit is 1e{MAX_LOG10_SIZE}. "
            'For the deterministic limit use N="inf".'
        )
    return number


def _from_decimal(name: str, value: Any) -> tuple[Fraction, float]:
    number = parse_decimal(str(value if isinstance(value, str | Decimal) else float(value)))
    if number is None or number.is_nan():
        raise ValueError(f'{name} must be a number such as 1e9 or "1e5000", got {show(value)}')
    if number.is_infinite():
        raise ValueError(
            f"{name} is {show(value)}, which is also how Python reads 1e400. Write a size beyond "
            'the float range as a string, "1e400", and the deterministic limit as N="inf".'
        )
    if number and number.adjusted() < -MAX_LOG10_SIZE:
        raise SizeLimitError(
            f"{name} is {show(value)}, which would become 0; the limit is 1e-{MAX_LOG10_SIZE}"
        )
    if abs(number.adjusted()) > MAX_LOG10_SIZE:  # too long to expand
        return Fraction(0), number.adjusted()
    if not isinstance(value, str | Decimal) and 1 <= abs(number) <= MAX_COUNT:
        return Fraction(float(value)), 0
    return Fraction(number), number.adjusted()


def finite_size(name: str, value: Any) -> int:
    size = exact_value(name, value)
    if size < 1:
        raise ValueError(f"{name} must be at least 1, got {show(value)}")
    return round(size)


@lru_cache(maxsize=1024)
def size_text(size: int) -> str:
    """Spell a size in one way, with every digit: 1500, 1e9, 25e4999."""
    digits = str(Decimal(size))  # str(int) refuses more than 4300 digits
    head = digits.rstrip("0")
    zeros = len(digits) - len(head)
    return f"{head}e{zeros}" if zeros > 2 else digits


def size_repr(size: int) -> str:
    """Write a size as Python."""
    if size > MAX_COUNT:
        return repr(size_text(size))
    return size_text(size)


@dataclass(frozen=True, init=False, repr=False)
class Cycle:
    """Describes a repeating population size: generation t has size `sizes[t % len(sizes)]`.

    Every generation is a random draw from the one before. For a culture that doubles and is
    diluted, use `serial_transfer`.

    Example:
        >>> import fishermuller as fm
        >>> hosts = fm.Cycle([10, 1e4, 1e7])  # ten virions start each infection
        >>> fm.Model(N=hosts, U=1e-6, s=0.01).N
        Cycle([10, 1e4, 1e7])
    """

    sizes: tuple[int, ...]

    def __init__(self, sizes: Iterable[Any]) -> None:
        if isinstance(sizes, str | bytes | set | dict) or not isinstance(sizes, Iterable):
            raise TypeError(f"Cycle takes a sequence of population sizes, got {show(sizes)}")
        parsed = tuple(finite_size("each size of a Cycle", size) for size in sizes)
        if not parsed:
            raise ValueError("Cycle needs at least one population size, got none")
        object.__setattr__(self, "sizes", parsed)

    def __repr__(self) -> str:
        return f"Cycle([{', '.join(map(size_repr, self.sizes))}])"


def serial_transfer(founders: int | float | str, *, doublings: int) -> Cycle:
    """Make the `N` of a culture whose cells double in step, and are then diluted to `founders`.

    A generation is one doubling, and the sizes are those after each: 2, 4, ... times `founders`.
    Real cells drift only at the dilution, and a model's in every generation. With these sizes the
    two come to the same drift in a transfer, that of a constant size near `founders * doublings`.

    The population is never as small as `founders`. For a bottleneck of a few individuals, write a
    `Cycle` that holds their number.

    Args:
        founders: The number of cells that are transferred.
        doublings: Generations between transfers, a whole number up to 1,000. For a hundredfold
            dilution, the nearest is 7.

    >>> import fishermuller as fm
    >>> fm.serial_transfer(5e6, doublings=3)
    Cycle([1e7, 2e7, 4e7])
    """
    cells = finite_size("founders", founders)
    doublings = whole("doublings", doublings, 1, MAX_DOUBLINGS)
    return Cycle(cells * 2**doubling for doubling in range(1, doublings + 1))


Size: TypeAlias = int | Literal["inf"] | Cycle


def parse_size(value: Any) -> Size:
    """Parse the `N` of a model."""
    if isinstance(value, Cycle):
        return value
    if isinstance(value, str) and parse_decimal(value) == Decimal("inf"):
        return "inf"
    if is_sequence(value):
        raise TypeError(
            f"N must be one size, got {show(value)}. For one model per size use "
            "fm.grid(model, N=[...]); for a size that repeats in time use N=fm.Cycle([...])."
        )
    return finite_size("N", value)

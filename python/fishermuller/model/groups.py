"""Parses the arguments that divide a population: strains, demes, and what links them."""

import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from decimal import Context, Decimal
from typing import Any

from fishermuller._util import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.model._tables import Frozen, Named, SteppingStone
from fishermuller.model.fitness import MAX_S
from fishermuller.model.loci import Sites
from fishermuller.model.schedule import held_values, parse_each
from fishermuller.model.values import parse_sizes, parse_value
from fishermuller.sizes import exact_value

MAX_STRAINS = 1000
MAX_DEMES = 100_000
MAX_GROUPS = 2**20
STRAIN_KEYS = ("U", "s", "r", "cost", "share")
DEME_KEYS = ("N", "U", "s", "r", "landscape", "epistasis", "growth")
# Shares that should add up to 1 may miss it by rounding.
ROUNDING = 1e-12


def parse_strains(strains: Any, loci: int, sites: Sites, scheme: Any) -> Named:
    def parse(key: str, value: Any) -> Any:
        return _share(value) if key == "share" else parse_value(key, value, loci, sites, scheme)

    example = '{"wild": {}, "mutator": {"U": 1e-4, "share": 0.01}}'
    parsed = _named("strain", strains, example, MAX_STRAINS, STRAIN_KEYS, parse)
    total = 0.0
    for name, own in parsed.items():
        total += float(own.get("share", 0))
        if total > 1 + ROUNDING:
            raise ValueError(
                f"the shares of the strains add up to more than 1: to {total:.15g} with that of "
                f"{check.show(name)}"
            )
    first = next(iter(parsed))
    if "share" in parsed[first] and total < 1 - ROUNDING:
        raise ValueError(
            f"the first strain, {check.show(first)}, has whatever the others leave, but with its "
            f"share they add up to {total:.15g}. Leave its share out."
        )
    return parsed


def _share(value: Any) -> float | str:
    """Parse a share as a float, or as text if it is below the floats' range."""
    share = exact_value("share", value)
    if not 0 <= share <= 1:
        raise ValueError(f"share must be a number from 0 to 1, got {check.show(value)}")
    if not share or share > 1e-300:
        return float(share)
    digits = Context(prec=17).divide(Decimal(share.numerator), Decimal(share.denominator))
    return f"{digits.normalize():e}"


def parse_demes(demes: Any, loci: int, sites: Sites, scheme: Any) -> int | Named:
    def parse(key: str, value: Any) -> Any:
        if key == "N":
            return parse_sizes(value, of_a_deme=True)
        return parse_value(key, value, loci, sites, scheme)

    if check.is_number(demes):
        count = check.whole("demes, unless a mapping,", demes, 1)
        _limit("demes", count, MAX_DEMES)
        return count
    example = '{"refuge": {"N": 1e4}, "drug": {}}, or a count'
    parsed = _named("deme", demes, example, MAX_DEMES, DEME_KEYS, parse)
    for name, own in parsed.items():
        if "s" in own and "landscape" in own:
            raise ValueError(
                f"deme {check.show(name)}: landscape takes the place of s, so leave one of them out"
            )
    return parsed


def _named(
    kind: str,
    given: Any,
    example: str,
    limit: int,
    keys: tuple[str, ...],
    parse: Callable[[str, Any], Any],
) -> Named:
    if check.is_sequence(given):
        _limit(f"{kind}s", len(given), limit)
        entries: Collection[tuple[Any, Any]] = [(name, {}) for name in given]
    else:
        entries = check.mapping(f"{kind}s", given, example).items()
        _limit(f"{kind}s", len(entries), limit)
    parsed: dict[str, Frozen] = {}
    for written, values in entries:
        name = _name(kind, written)
        if name in parsed:
            raise ValueError(f"{kind}s has the name {check.show(name)} twice")
        with check.prefixed(f"{kind} {check.show(name)}: "):
            own = check.mapping("its values", values, '{"r": 0.1}, or {} for none')
            for key in own:
                if key not in keys:
                    raise ValueError(
                        f"unknown key {check.show(key)}; a {kind} may have {', '.join(keys)}"
                    )
            parsed[name] = Frozen({k: parse(k, own[k]) for k in keys if _is_given(k, own)})
    if not parsed:
        raise ValueError(f"{kind}s must hold at least one {kind}, got none")
    return Named(parsed)


def _is_given(key: str, own: Mapping[str, Any]) -> bool:
    """Tell whether a group sets the key. None does so only for epistasis, which it turns off."""
    return key in own and (own[key] is not None or key == "epistasis")


def _limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise SizeLimitError(f"the model has {count} {what}; the limit is {limit}")


def _name(kind: str, name: Any) -> str:
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        return str(name)
    if not isinstance(name, str):
        raise TypeError(f"the name of a {kind} must be text, got {check.show(name)}")
    if not name or (not name.isascii() and name.encode(errors="replace").decode() != name):
        raise ValueError(f"the name of a {kind} must be valid text, not empty, got {name!a}")
    return str(name)


def names_of(groups: int | Named | None) -> tuple[str, ...]:
    if isinstance(groups, int):
        return tuple(map(str, range(groups)))
    return tuple(groups or ())


def parse_switching(switching: Any, strains: Named | None) -> Frozen | None:
    if strains is None:
        raise ValueError("switching needs strains to switch between, and the model has none")
    example = '{("wild", "mutator"): 1e-7}'
    rates = _pairs("switching", "strain", check.mapping("switching", switching, example), strains)
    _refuse_excess(rates, 0, "the probabilities of switching from strain")
    return rates or None


def parse_strain_locus(locus: Any, loci: int, strains: Named | None) -> int:
    if strains is None:
        raise ValueError("strain_locus needs strains to be inherited there, and the model has none")
    return check.whole(f"strain_locus, which counts the loci={loci} from 0,", locus, 0, loci - 1)


def parse_payoffs(payoffs: Any, strains: Named | None) -> Any:
    if strains is None:
        raise ValueError("payoffs needs strains that interact, and the model has none")
    return parse_each("payoffs", payoffs, _payoffs, frozenset(strains)) or None


def _payoffs(payoffs: Any, names: Collection[str]) -> Frozen:
    given = check.mapping("payoffs", payoffs, '{("cheat", "cheat"): -0.1}')
    return _pairs("payoffs", "strain", given, names)


def parse_migration(migration: Any, demes: int | Named | None, grows: bool) -> Any:
    if demes is None:
        raise ValueError("migration needs demes to move between, and the model has none")
    parsed = parse_each("migration", migration, _migration, frozenset(names_of(demes)), grows)
    if isinstance(demes, int):
        _refuse_isolated({rates for rates in held_values(parsed) if type(rates) is Frozen}, demes)
    return parsed


def _refuse_isolated(migrations: Collection[Frozen], demes: int) -> None:
    """Refuse a stepping stone for fewer demes, unless other pairs reach the last of them."""
    linked = max((rates.demes or 0 for rates in migrations), default=0)
    if 0 < linked < demes and not any(str(demes - 1) in p for rates in migrations for p in rates):
        raise ValueError(
            f"the stepping stone of migration links {linked} demes, so {demes - linked} of these "
            f"{demes} would be isolated. Give it a shape for {demes} demes."
        )


def _migration(migration: Any, names: Collection[str], grows: bool) -> float | Frozen:
    if not isinstance(migration, Mapping):
        name = "migration, unless a mapping such as {(source, destination): rate},"
        return check.probability(name, migration)
    rates = _pairs("migration", "deme", migration, names)
    rates.demes = migration.demes if isinstance(migration, SteppingStone | Frozen) else None
    if grows:
        _refuse_excess(rates, 0, "with growth, the probabilities of migration out of deme")
    else:
        _refuse_excess(rates, 1, "the shares of migration into deme")
    return rates or 0.0


def _pairs(name: str, kind: str, given: Mapping[Any, Any], names: Collection[str]) -> Frozen:
    """Parse a number for each of some pairs of names: a probability to move, or else a payoff."""
    rates: dict[tuple[str, str], float] = {}
    moves = name != "payoffs"
    order = "(from, to)" if moves else "(the one that gains, the one whose frequency counts)"
    for key, rate in given.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError(
                f"each key of {name} must be a pair of {kind}s, {order}, got {check.show(key)}"
            )
        pair = _name(kind, key[0]), _name(kind, key[1])
        for end in pair:
            if end not in names:
                known = check.show(sorted(names, key=lambda text: (len(text), text)))
                raise ValueError(
                    f"{name} names the unknown {kind} {check.show(end)}; the {kind}s are {known}"
                )
        if moves and pair[0] == pair[1]:
            raise ValueError(
                f"{name} leads from the {kind} {check.show(pair[0])} to itself. Leave that out: "
                "whatever does not move stays."
            )
        if pair in rates:
            raise ValueError(f"{name} has the pair {check.show(pair)} twice")
        if type(rate) is float and 0 <= rate <= 1:
            rates[pair] = rate
        elif moves:
            rates[pair] = check.probability(f"{name}[{check.show(pair)}]", rate)
        else:
            rates[pair] = check.real(f"{name}[{check.show(pair)}]", rate, -MAX_S, MAX_S)
    return Frozen({pair: rates[pair] for pair in sorted(rates) if rates[pair]})


def _refuse_excess(rates: Frozen, end: int, what: str) -> None:
    by_name = defaultdict(list)
    for pair, rate in rates.items():
        by_name[pair[end]].append(rate)
    for name, shares in by_name.items():
        if (total := math.fsum(shares)) > 1 + ROUNDING:
            raise ValueError(f"{what} {check.show(name)} add up to {total:.15g}, more than 1")


def stepping_stone(
    shape: int | tuple[int, int], rate: float, *, periodic: bool = False
) -> dict[tuple[str, str], float]:
    """Make the `migration` of a line or a grid of demes, with `rate` between neighbours.

    Args:
        shape: The number of demes on a line, or (rows, columns). Give the model that many `demes`;
            another count is refused. A grid's are numbered row by row.
        periodic: Joins the ends, which makes a ring or a torus.

    >>> import fishermuller as fm
    >>> fm.stepping_stone(3, 0.01)
    {('0', '1'): 0.01, ('1', '0'): 0.01, ('1', '2'): 0.01, ('2', '1'): 0.01}
    """
    sides = list(shape) if check.is_sequence(shape) else [1, shape]  # type: ignore[arg-type]
    if len(sides) != 2:
        raise ValueError(f"shape must be a count or (rows, columns), got {check.show(shape)}")
    rows, columns = (check.whole("shape, or each side of it,", side, 1) for side in sides)
    _limit("demes", rows * columns, MAX_DEMES)
    rate = check.probability("rate", rate)
    if periodic not in (True, False):
        raise TypeError(f"periodic must be True or False, got {check.show(periodic)}")
    rates = SteppingStone()
    rates.demes = rows * columns
    for deme in range(rows * columns):
        row, column = divmod(deme, columns)
        for y, x in ((row - 1, column), (row, column - 1), (row, column + 1), (row + 1, column)):
            other = y % rows * columns + x % columns
            if other != deme and (periodic or (0 <= y < rows and 0 <= x < columns)):
                rates[str(deme), str(other)] = rate
    return rates

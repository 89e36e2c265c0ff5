"""Lists the values that a `Model` holds, apart from the code that checks them."""

import operator
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeAlias

from fishermuller.model._tables import Distribution, Frozen, Named, Table
from fishermuller.sizes import Size

# A `Schedule`. As `Any`, it spares code that is given only plain models from ruling it out.
Scheduled: TypeAlias = Any
_Landscape: TypeAlias = tuple[float, ...] | tuple[tuple[float, ...], ...] | Table[tuple[int, ...]]


@dataclass(frozen=True, init=False, repr=False)
class Fields:
    """Serves as the base of `Model`, for the modules that `Model` itself imports."""

    N: Size | Scheduled
    U: float | Scheduled | None
    s: float | tuple[float, ...] | Scheduled | None
    r: float | Scheduled
    loci: int
    mutation: str | Distribution[tuple[int, ...]]
    recombination: str | float | tuple[float, ...]
    effects: Distribution[int] | tuple[Distribution[int], ...] | None
    sites: int | tuple[int, ...] | None
    landscape: _Landscape | Scheduled | None
    # These defaults serve older pickles.
    lengths: tuple[float, ...] | None = None
    epistasis: float | Table[float] | Scheduled | None = None
    growth: float | Scheduled | None = None
    strains: Named | None = None
    switching: Frozen | None = None
    strain_locus: int | None = None
    payoffs: Frozen | Scheduled | None = None
    demes: int | Named | None = None
    migration: float | Frozen | Scheduled | None = None

    _features: ClassVar[frozenset[str]] = frozenset()  # a model that has any holds its own

    def _arguments(self) -> dict[str, Any]:
        # Defaults stay out, so that a new argument changes no existing id or random stream.
        values = zip(ARGUMENTS, _values(self), strict=True)
        return {
            name: v
            for name, v in values
            if v is not None and not (type(v) is str and v in _DEFAULT_CHOICES)
        }

    def _plain_with(self, **values: Any) -> Self:
        """Make a plain model with this one's genome and these values, without checking them."""
        plain = object.__new__(type(self))
        vars(plain).update({name: getattr(self, name) for name in _GENOME}, **_NO_LAW | values)
        if isinstance(self.effects, tuple):
            vars(plain)["effects"] = tuple(table.fixed for table in self.effects)
        else:
            vars(plain)["effects"] = self.effects and self.effects.fixed
        return plain


ARGUMENTS = tuple(field.name for field in fields(Fields))
BY_LOCUS = ("s", "recombination", "effects", "sites", "lengths")  # these may be lists along loci
_values = operator.attrgetter(*ARGUMENTS)
_DEFAULT_CHOICES = ("single", "communal")  # of `mutation` and `recombination`
_GENOME = ("loci", "mutation", "recombination", "sites", "lengths")
_NO_LAW: dict[str, Any] = {"U": None, "s": None, "r": 0.0, "landscape": None}

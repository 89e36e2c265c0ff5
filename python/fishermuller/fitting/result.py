"""Holds a finished fit, in plain values, so that its pickles outlast changes of the method."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from fishermuller._util import checks as check
from fishermuller.fitting.diagnostics import POOR_FIT
from fishermuller.fitting.observations import Points
from fishermuller.fitting.prior import with_values
from fishermuller.io.experiments.cells import key
from fishermuller.model import Model


class Curve(NamedTuple):
    """Holds one kind of measurement in one treatment, and what the model predicts for it."""

    kind: str
    treatment: str | None
    points: pl.DataFrame
    bands: pl.DataFrame | None


def points_frame(points: Points) -> pl.DataFrame:
    return pl.DataFrame(
        {name: getattr(points, name) for name in ("population", "generation", "mean")}
    )


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Holds the result of `fit`.

    Attributes:
        summary: A row for each `parameter`: its `median`, the `low` and `high` ends of its 95%
            interval, and `informed`: whether the data narrowed the prior, and the posterior
            presses on no bound. `noise` is the standard deviation of one measurement of
            `log_fitness`, beyond any stated error.
        samples: 4,000 draws from the posterior, a column for each parameter.
        p_value: How often the fitted model's own data fit as badly as these. NaN if the data leave
            nothing to test.
        converged: Whether more work would leave the intervals as they are.
        warnings: The warnings that the fit gave.
        seed: The seed that gives this fit again.
    """

    summary: pl.DataFrame
    samples: pl.DataFrame
    p_value: float
    converged: bool
    warnings: tuple[str, ...]
    seed: int
    # Each treatment's model, and the column of `samples` for each of its arguments.
    _models: dict[str | None, tuple[Model, dict[str, str]]] = field(kw_only=True)
    _bounds: dict[str, tuple[float, float]] = field(kw_only=True)
    _curves: list[Curve] = field(kw_only=True)

    def models(self, count: int, treatment: str | None = None) -> list[Model]:
        """Return models drawn from the posterior, for `simulate` or `advantage`.

        They are those of the first `count` rows of `samples`, so the lists of two treatments go
        together, draw by draw. `treatment` may be left out if there is only one.
        """
        rows = self.samples.head(check.whole("count", count, 1, len(self.samples)))
        model, names = self._of(treatment)
        return [with_values(model, names, row) for row in rows.to_dicts()]

    def _of(self, treatment: str | None) -> tuple[Model, dict[str, str]]:
        first = next(iter(self._models.values()))
        if treatment is None and all(one == first for one in self._models.values()):
            return first
        if None in self._models:
            raise ValueError(f"this fit has no treatments, got treatment={check.show(treatment)}")
        for name, found in self._models.items():
            if treatment is not None and key(name) == key(treatment):
                return found
        names = ", ".join(map(check.show, self._models))
        raise ValueError(f"treatment must be one of {names}, got {check.show(treatment)}")

    @property
    def _poor(self) -> bool:
        return self.p_value < POOR_FIT

    def __repr__(self) -> str:
        facts = f"p_value={self.p_value:.3g}, converged={self.converged}, seed={self.seed}"
        digits = pl.col(pl.Float64).map_elements("{:.3g}".format, pl.String)
        with pl.Config(tbl_rows=len(self.summary)):
            table = repr(self.summary.with_columns(digits))
        return "\n".join([f"Fit({facts})", table, *self.warnings])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_from_release_0_2(state) if "_prior" in state else state)


def _from_release_0_2(state: dict[str, Any]) -> dict[str, Any]:
    """Convert a pickle of release 0.2, which holds a `Prior` and `Observations` of that time."""
    prior, data, bands = (state.pop(name) for name in ("_prior", "_data", "_bands"))
    kinds = {"log_fitness": data.fitness, "mutations": data.mutations}
    return state | {
        "_models": {None: (prior.model, {name: name for name in state["samples"].columns})},
        "_bounds": {p.name: (p.low, p.high) for p in prior.parameters},
        "_curves": [
            Curve(kind, None, points_frame(points), bands.get(kind))
            for kind, points in kinds.items()
            if len(points)
        ],
    }

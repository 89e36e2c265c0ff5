"""Makes the frames with one row per model, and raises the warnings that go with them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from fishermuller._util.warning import warn_caller
from fishermuller.errors import FisherMullerWarning, PrecisionWarning
from fishermuller.model import Model, brief
from fishermuller.model.labels import labels
from fishermuller.simulation.frames import parameter_frame

_TYPES = {
    "burn_in": pl.Int64(),
    "generations": pl.Int64(),
    "replicates": pl.Int64(),
    "trials": pl.Int64(),
    "locus": pl.Int64(),
    "step": pl.Int64(),
    "substitutions": pl.Int64(),
    "invader": pl.String(),
    "strain_locus": pl.Int64(),
    "payoffs": pl.String(),
    "seed": pl.UInt64(),
    "against": pl.String(),
    "converged": pl.Boolean(),
}
_MODELS_NAMED = 5


class Topic(NamedTuple):
    """Describes a kind of warning. A call raises it once, with a line for each model concerned."""

    category: type[FisherMullerWarning]
    heading: str
    advice: str = ""


NOT_CONVERGED = Topic(PrecisionWarning, "Not converged to rel_error:")


class Report(NamedTuple):
    """Holds the rows of one model, without its parameters, and its reason for each warning."""

    rows: Sequence[Mapping[str, Any]]
    reasons: Mapping[Topic, str | None]


def result_frame(
    reports: Sequence[tuple[Model, Report]], columns: Iterable[str] = ()
) -> pl.DataFrame:
    """Raise the reports' warnings and return their rows. `columns` serves where there is no row."""
    _warn(reports)
    rows = [row for _, report in reports for row in report.rows]
    schema = {name: _TYPES.get(name, pl.Float64()) for name in (rows[0] if rows else columns)}
    owners = [index for index, (_, report) in enumerate(reports) for _ in report.rows]
    parameters = parameter_frame([model for model, _ in reports]).gather(owners)
    return parameters.hstack(pl.DataFrame(rows, schema=schema))


def _warn(reports: Sequence[tuple[Model, Report]]) -> None:
    by_topic: dict[Topic, dict[tuple[Model, str], None]] = defaultdict(dict)
    for model, report in reports:
        for topic, reason in report.reasons.items():
            if reason:
                by_topic[topic][model, reason] = None
    names = labels(model for model, _ in reports) if by_topic else {}
    for topic, reasons in by_topic.items():
        named = list(reasons)[:_MODELS_NAMED]
        lines = [f"  {reason} (for {names[model] or brief(model)})" for model, reason in named]
        if more := len(reasons) - len(named):
            lines.append(f"  and {more} more")
        warn_caller("\n".join([topic.heading, *lines, topic.advice]).rstrip(), topic.category)

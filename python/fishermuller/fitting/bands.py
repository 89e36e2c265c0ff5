"""Works out what the figure of a fit shows: the data's points, and the model's bands."""

from dataclasses import replace

import numpy as np
import polars as pl

from fishermuller._util.arrays import Floats
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.measurement import measure
from fishermuller.fitting.observations import KINDS, Points
from fishermuller.fitting.prior import Arm, Prior
from fishermuller.fitting.result import Curve, points_frame
from fishermuller.fitting.rounds import Posterior
from fishermuller.fitting.simulator import ReplicateRequest, Simulator

# Straight lines between fewer generations than this would hide the shape of the model's curve.
_ENOUGH_TIMES = 6
_GRID = 24


def curves(prior: Prior, posterior: Posterior, simulate: Simulator) -> list[Curve]:
    found = []
    start = prior.values(posterior.places)
    replicates = int(np.clip(simulate.replicates // (10 * len(prior.arms)), 24, 200))
    for index, arm in enumerate(prior.arms):
        shown, predicted = arm, posterior.predicted and posterior.predicted[index]
        times = [len(np.unique(points.generation)) for points in arm.data.points if len(points)]
        if predicted and min(times) < _ENOUGH_TIMES:
            shown = replace(
                arm,
                data=replace(
                    arm.data, populations=1, points=tuple(map(_on_a_grid, arm.data.points))
                ),
            )
            predicted = _followed(shown, prior, posterior.places[:replicates], simulate)
        for kind, points in enumerate(arm.data.points):
            if len(points):
                offset = (
                    start[arm.names["offset"]].mean() if "offset" in arm.names and not kind else 0
                )
                bands = (
                    _bands(shown.data.points[kind], predicted[kind], offset) if predicted else None
                )
                found.append(Curve(KINDS[kind], arm.data.name, points_frame(points), bands))
    return found


def _on_a_grid(points: Points) -> Points:
    """Return the points of one population that is measured often, each as the usual point is."""
    if not len(points):
        return points
    times = np.unique(np.linspace(0, points.generation.max(), _GRID + 1).round()).astype(np.int64)
    times = times if 0 in points.generation else times[1:]
    usual = np.full(len(times), np.argsort(points.stated + points.share)[len(points) // 2])
    own = {name: getattr(points, name)[usual] for name in ("mean", "stated", "share", "weight")}
    # A clone at a time, since a bottleneck may hold no more.
    return replace(
        points, population=0 * times, generation=times, repeats=np.ones_like(times), **own
    )


def _followed(arm: Arm, prior: Prior, draws: Floats, simulate: Simulator) -> list[Floats]:
    """Simulate a replicate for each draw, and measure it several times."""
    layout = Layout.of(arm.data)
    requests = [
        ReplicateRequest(arm.to_simulate(prior.rounded_values(draw)), layout, 1, 1e6)
        for draw in draws
    ]
    true_values = np.concatenate([run.values for run in simulate(requests, 0)])[:, layout.column]
    true_values, draws = np.tile(true_values, (8, 1)), np.tile(draws, (8, 1))
    return measure([arm], [true_values], prior.values(draws), np.random.default_rng(simulate.seed))[
        0
    ]


def _bands(points: Points, predicted: Floats, start: float) -> pl.DataFrame:
    rows = [] if 0 in points.generation else [(0, *[float(start)] * 5)]
    for generation in np.unique(points.generation):
        values = predicted[:, points.generation == generation]
        if len(alive := values[np.isfinite(values)]):
            rows.append((generation, alive.mean(), *np.quantile(alive, [0.025, 0.25, 0.75, 0.975])))
    return pl.DataFrame(rows, ["generation", "mean", "2.5", "25", "75", "97.5"], orient="row")

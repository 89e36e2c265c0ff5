"""The mutation number imbalance: how fast the loci's leads drift apart."""

import math

import polars as pl

from fishermuller._engine.kernels import mutation_probability
from fishermuller.analysis.batches import rate
from fishermuller.analysis.paths import Paths, Runs, read_paths
from fishermuller.analysis.results import result_frame, warn
from fishermuller.analysis.scales import scales_of
from fishermuller.analysis.speeds import FEW_SUBSTITUTIONS, TOO_SHORT, extent
from fishermuller.model import Model
from fishermuller.theory._normal_range import mean_squared_range

# More cells than this in all would add little: they already give about 2%.
_ENOUGH_CELLS = 16_384


def mni(runs: Runs, *, burn_in: int | float | None = None) -> pl.DataFrame:
    """The long-time limit of (highest lead - lowest lead)^2 per generation.

    The constant offset that the leads carry is removed, so a short run is not biased by it.

    Args:
        runs: A DataFrame or LazyFrame of runs.
        burn_in: As for `speed`.

    Returns:
        One row per model: its parameters, `mni`, `mni_se`, `burn_in`, `generations` and
        `replicates`. The imbalance is null for one locus, and with a warning for loci that are
        not alike, whose leads move apart at a steady rate.
    """
    every = read_paths(runs, ["lead"], burn_in, _cells, fewest=2)
    unlike = {paths.model: _why_unlike(paths.model) for paths in every}
    warn("The MNI is null where the loci are not alike, since it has no finite limit:", unlike)
    rows, short = [], {}
    for paths in every:
        value = se = None
        if paths.model.loci > 1 and not unlike[paths.model]:
            value, se = _imbalance(paths)
            short[paths.model] = _why_too_short(paths)
        rows.append({"mni": value, "mni_se": se} | extent(paths))
    warn(TOO_SHORT, short)
    return result_frame([paths.model for paths in every], rows)


def _cells(model: Model, replicates: int, span: int) -> int:
    return max(min(span // _shortest_cell(model), _ENOUGH_CELLS // replicates), 3)


def _shortest_cell(model: Model) -> int:
    return 2 * scales_of(model).memory


def _imbalance(paths: Paths) -> tuple[float, float | None]:
    model = paths.model
    if model.N == "inf" or not mutation_probability(model):
        return 0.0, 0.0
    moves, time, run = paths.change("lead"), paths.change("generation"), paths.at_start("run")
    apart = moves - moves.mean(axis=1, keepdims=True)
    # A lead is a random walk plus an offset that soon forgets its value. The offset adds 2c to the
    # square of a cell's move, and -c to the product of two moves in a row, so here it cancels.
    one, two, paired = apart[:-1], apart[1:], run[:-1] == run[1:]
    spread = ((one**2 + two**2) / 2 + 2 * one * two).sum(axis=1)[paired] / (model.loci - 1)
    time = (time[:-1] + time[1:])[paired] / 2
    value, se = rate(spread, time, run[1:][paired])
    # In the long run the leads are normal, which ties their range to their variance.
    factor = mean_squared_range(model.loci)
    # Squares are skewed: a sample that missed the large ones has too low an error as well. So the
    # error is at least that of a normal walk, and at least the worth of one substitution.
    least = max(
        value * math.sqrt(6 / (len(spread) * (model.loci - 1))),
        1 / (model.loci * float(time.sum())),
    )
    return factor * max(value, 0), None if se is None else factor * max(se, least)


def _why_unlike(model: Model) -> str | None:
    if isinstance(model.s, tuple) or isinstance((model.landscape or [0])[0], tuple):
        return "the loci differ in fitness"
    if model.recombination == "crossover" and model.loci > 2 and model.r:
        return "crossover frees the outer loci more than the inner ones"
    if not isinstance(model.mutation, str):
        for step, p in model.mutation.items():
            # A swap and a rotation generate every order of the loci.
            for other in (step[1::-1] + step[2:], step[1:] + step[:1]):
                if not math.isclose(model.mutation.get(other, 0), p):
                    return "the loci differ in mutation"
    return None


def _why_too_short(paths: Paths) -> str | None:
    model = paths.model
    if model.N == "inf" or not mutation_probability(model):
        return None
    cell = _shortest_cell(model)
    if paths.burn_in < cell // 2 or paths.change("generation").mean() < cell / 2:
        return f"it needs a burn_in of about {cell} generations, and {3 * cell} more"
    seen = int(abs(paths.change("lead")).sum())
    return f"the leads moved only {seen} times" if seen < FEW_SUBSTITUTIONS else None

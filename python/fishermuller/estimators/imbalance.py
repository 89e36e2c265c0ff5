"""Measures the mutation number imbalance: how fast the loci's leads drift apart.

A lead is a random walk plus an offset that comes and goes. Each replicate is cut into cells of at
least two of the slowest memories, and `_seen_imbalance` cancels the offset between them. For two
loci the relative error is about sqrt(6 / cells).
"""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from fishermuller._util.normal_range import mean_squared_range
from fishermuller.errors import NullResultWarning
from fishermuller.estimators import allowances, stationarity
from fishermuller.estimators.batch_means import FEW_SUBSTITUTIONS, Estimate, rate
from fishermuller.estimators.competition import competition_of
from fishermuller.estimators.mixing import mixing_times, why_unmixed
from fishermuller.estimators.mutation_effects import Hit, log_fixations, typical
from fishermuller.estimators.reports import Report, Topic, result_frame
from fishermuller.estimators.short_runs import TOO_SHORT
from fishermuller.estimators.speeds import extent
from fishermuller.estimators.time_scales import JUMP, Events, scales_of
from fishermuller.estimators.trajectories import Trajectories, read_trajectories
from fishermuller.io.input_frames import Runs
from fishermuller.model import Model, effects_of, resolve, s_per_locus, tables_per_locus
from fishermuller.model.fitness_trend import is_steady, loci_interact, without_linear_epistasis
from fishermuller.model.kernels import mutation_probability
from fishermuller.model.loci import mutate_alike
from fishermuller.model.long_run import are_connected, long_run_models
from fishermuller.model.recombination import fractions_of, tract_of

# More cells than this in all would add little: they already give about 2%.
_ENOUGH_CELLS = 16_384
# With fewer than this, the estimate is too often near zero to set its own error.
_FEW_CELLS = 100
_UNLIKE = Topic(
    NullResultWarning, "The MNI is null where the loci are not alike, or not alike in linkage:"
)


def mni(runs: Runs, *, burn_in: int | float | None = None) -> pl.DataFrame:
    """Measure the mutation number imbalance (MNI): how fast some loci get more mutations.

    A locus's lead is the highest level that anybody has there. The MNI is the long-time limit of
    (highest lead - lowest lead)^2 per generation. The leads also differ by an amount that does
    not grow with time, which is removed so that a short run is not biased by it.

    Args:
        runs: A Polars or pandas frame of runs, with up to 100 loci.
        burn_in: As for `speed`.

    Returns:
        One row per model: its parameters, `mni`, `mni_se`, `burn_in`, `generations` and
        `replicates`. The imbalance is null for one locus, and with a warning for loci that are
        not alike, whose leads move apart at a steady rate, or if a replicate died out. With
        `sites` or `epistasis` it is that of the measured stretch only, with a warning. Loci are
        unlike under unequal `s`, `lengths`, `sites` or `effects`, an asymmetric mutation mapping,
        a landscape of genotypes, a rule that links some pairs of loci more than others, or a
        modifier that payoffs or switching keep variable.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-4, s=0.05)
        >>> runs = fm.simulate(model, generations=20_000, replicates=16, seed=1)
        >>> round(fm.mni(runs)["mni"].item(), 2)
        0.03
    """
    mixing: dict[Model, int | None] = {}

    def cells(model: Model, replicates: int, span: int) -> int:
        shortest = _shortest_cell(model, mixing)
        return max(min(span // shortest, _ENOUGH_CELLS // replicates), 3)

    every = read_trajectories(runs, ["lead"], burn_in, cells, fewest=2)
    mixing |= mixing_times(runs, every, burn_in)
    if any(mixing.values()):
        every = read_trajectories(runs, ["lead"], burn_in, cells, fewest=2)
    return result_frame(
        [(trajectories.model, _report(trajectories, mixing)) for trajectories in every]
    )


def _report(trajectories: Trajectories, mixing: dict[Model, int | None]) -> Report:
    model = trajectories.model
    reasons = {_UNLIKE: why_unlike(model), stationarity.DIED_OUT: trajectories.why_dead()}
    value = se = None
    if model.loci > 1 and not any(reasons.values()):
        value, se = 0.0, 0.0
        if model.N != "inf" and any(map(mutation_probability, long_run_models(model))):
            seen = _seen_imbalance(trajectories)
            value = seen.value
            se = seen.se and _with_allowances(trajectories, seen.value, seen.se)
            reasons[TOO_SHORT] = _why_too_short(trajectories, seen, mixing)
            apart = None if are_connected(model) else stationarity.DISCONNECTED
            reasons[stationarity.NO_SINGLE_RATE] = stationarity.why_beyond_rows(model) or apart
            if not is_steady(model):
                stretch = stationarity.stretch(
                    "imbalance", trajectories.burn_in, trajectories.generations
                )
                reasons[stationarity.unsteady_topic(model)] = stretch
    return Report([{"mni": value, "mni_se": se} | extent(trajectories)], reasons)


def _shortest_cell(model: Model, mixing: dict[Model, int | None]) -> int:
    # A step moves a lead however weak it is.
    return max(2 * scales_of(model).slowest.memory, 2 * (mixing.get(model) or 0))


def _seen_imbalance(trajectories: Trajectories) -> Estimate:
    model = trajectories.model
    moves = trajectories.change("lead")
    time = trajectories.change("generation")
    run = trajectories.at_start("run")
    unaligned = (time % scales_of(model).period).any()
    apart = moves - moves.mean(axis=1, keepdims=True)
    # A lead is a random walk plus an offset that soon forgets its value. The offset adds 2c to the
    # square of a cell's move, and -c to the product of two moves in a row, so here it cancels.
    one = apart[:-1]
    two = apart[1:]
    paired = run[:-1] == run[1:]
    squares = (one**2 + two**2) / 2
    spread = (squares + 2 * one * two).sum(axis=1)[paired] / (model.loci - 1)
    time = (time[:-1] + time[1:])[paired] / 2
    value, se = rate(spread, time, run[1:][paired])
    # In the long run the leads are normal, which ties their range to their variance.
    factor = mean_squared_range(model.loci)
    if se is None:
        return Estimate(factor * max(value, 0), None)
    # Squares are skewed: a sample that missed the large ones has too low an error as well. So the
    # error is at least that of a normal walk, and at least the worth of one substitution.
    count = len(spread) * (model.loci - 1)
    with_offset = float(squares[paired].sum() / time.sum()) / (model.loci - 1)
    walk = value if count >= _FEW_CELLS else max(value, with_offset)
    substitution = _typical_move(model) ** 2 / (model.loci * float(time.sum()))
    se = max(se, walk * math.sqrt(6 / count), substitution)
    if unaligned:  # c depends on the phase, so that of a replicate's two ends is left over
        se = allowances.widened(se, with_offset * trajectories.replicates / len(spread))
    return Estimate(factor * max(value, 0), factor * se)


def _with_allowances(trajectories: Trajectories, value: float, se: float) -> float:
    return allowances.widened(
        se, _unseen_imbalance(trajectories), value * allowances.part_cycle(trajectories)
    )


def _moves(model: Model) -> list[tuple[float, Hit]]:
    """Return the hits, each with the step at one locus that would part the leads as much."""
    gains = s_per_locus(without_linear_epistasis(model)) or (0.0,) * model.loci
    if isinstance(model.mutation, str):
        effects = effects_of(model)
        return [(abs(n), Hit(gains[0] * n, (model.U or 0) * p)) for n, p in effects.items() if n]
    moves = []
    for step, p in model.mutation.items():
        # Recombination can free the part of a step that gains from the part that loses.
        gainful = tuple(n if gains[0] * n > 0 else 0 for n in step)
        for levels in {step, gainful} if model.r else {step}:
            if size := math.sqrt(np.var(levels, ddof=1) * model.loci):
                moves.append((size, Hit(gains[0] * sum(levels), p)))
    return moves


def _typical_move(model: Model) -> float:
    """Return the typical step of a lead: as for the speed, that of beneficial hits if any."""
    moves = [(size, hit) for one in long_run_models(model) for size, hit in _moves(one) if hit.rate]
    moves = [(size, hit) for size, hit in moves if hit.gain > 0] or moves
    return typical([Hit(size, hit.rate) for size, hit in moves]) if moves else 1.0


def _unseen_imbalance(trajectories: Trajectories) -> float:
    """Return what large steps could add.

    Steps count by their squares, so more of them are large.
    """
    model = trajectories.model
    if loci_interact(model):  # their chance to fix is not known
        return 0.0
    usual = _typical_move(model)
    factor = mean_squared_range(model.loci) / model.loci
    jumps: Events = tuple(
        (factor * size**2, log_fixations(one, hit.gain, hit.rate))
        for one in long_run_models(model)
        for size, hit in _moves(one)
        if size**2 > JUMP * usual**2
    )
    return allowances.unseen(
        sorted(jumps, reverse=True), float(trajectories.change("generation").sum())
    )


def why_unlike(model: Model) -> str | None:
    """Say why the loci cannot be exchanged for one another, or None if they can."""
    if model.strain_locus is not None and not resolve(model).asexual:
        competition = competition_of(model)
        if competition and (model.payoffs or not competition.will_decide):
            return "one locus is linked to a modifier whose alleles may stay together"
    return next(filter(None, map(_why_unlike, long_run_models(model))), None)


def _why_unlike(model: Model) -> str | None:
    if isinstance(model.landscape, Mapping) and model.loci > 1:
        return "a landscape of genotypes gives each locus a part of its own"
    if isinstance(model.s, tuple) or len(set(tables_per_locus(model))) > 1:
        return "the loci differ in fitness"
    if not mutate_alike(model):
        return "the loci differ in mutation"
    if model.recombination == "crossover" and model.loci > 2 and model.r:
        return "crossover frees the outer loci more than the inner ones"
    if model.r and _links_neighbours(model):
        return "neighbours are linked more closely than distant loci"
    if not isinstance(model.mutation, str):
        for step, p in model.mutation.items():
            # A swap and a rotation generate every order of the loci.
            for other in (step[1::-1] + step[2:], step[1:] + step[:1]):
                if not math.isclose(model.mutation.get(other, 0), p):
                    return "the loci differ in mutation"
    return None


def _links_neighbours(model: Model) -> bool:
    if tract := tract_of(model):
        return 1 < tract < model.loci - 1
    return (
        model.loci > 2 and fractions_of(model) is not None and model.recombination not in (0, 0.5)
    )


def _why_too_short(
    trajectories: Trajectories, seen: Estimate, mixing: dict[Model, int | None]
) -> str | None:
    cell = _shortest_cell(trajectories.model, mixing)
    last = resolve(trajectories.model).last_change
    if (
        trajectories.burn_in < last + cell // 2
        or trajectories.change("generation").mean() < cell / 2
    ):
        return f"it needs a burn_in of about {last + cell} generations, and {3 * cell} more"
    moves = abs(trajectories.change("lead")).sum() / _typical_move(trajectories.model)
    if moves < FEW_SUBSTITUTIONS:
        return f"the leads moved only {moves:.0f} times"
    if allowances.dominates(unseen := _unseen_imbalance(trajectories), *seen):
        return f"large steps too rare to have been seen may change the MNI by {unseen:.2g}"
    return why_unmixed(trajectories, mixing, last)

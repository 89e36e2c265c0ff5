"""Estimates rates of substitution and chances of fixation, from single lines of descent.

Far enough back, one individual's ancestor at a locus is everybody's. So the mutations on its line,
away from both ends of a run, are those that fixed.
"""

import math
from collections import defaultdict
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arrays import Integers
from fishermuller._util.memory import require_room
from fishermuller.ancestry.backward import origin, trace
from fishermuller.ancestry.request import require_finite
from fishermuller.estimators.batch_means import Estimate, Z, rate, trend
from fishermuller.estimators.execution import (
    MARGIN,
    MAX_WORK,
    Estimation,
    Round,
    Settings,
    list_length,
)
from fishermuller.estimators.jobs import Estimator, FolderPath, Job
from fishermuller.estimators.mutation_supply import log_supplies
from fishermuller.estimators.reports import NOT_CONVERGED, Report
from fishermuller.estimators.segments import can_afford
from fishermuller.estimators.settling import Settling, out_of_reach, time_to_settle
from fishermuller.estimators.time_scales import scales_of
from fishermuller.model import Model, Models, as_models, brief, require
from fishermuller.model.fitness_trend import is_steady
from fishermuller.model.loci import effects_per_locus
from fishermuller.model.long_run import are_connected, laws_of
from fishermuller.simulation.initial import initial_state

_REPLICATES = 16  # at first
# Fewer serve where the shortest run of so many would take more than this share of the work limit.
_FEWEST_REPLICATES, _COSTLY = 4, 0.02
_CELLS = 8  # to a replicate
_BATCHES = 32
_GROWTH = 16  # the most by which one round multiplies a run
_SHARE_TRIMMED = 0.1  # at least, at each end, so that their bias fades faster than the error bar
_SHORTEST = 12  # memories between the trimmed ends
_LONGEST = check.MAX_COUNT // 4
_MOST_ON_A_LINE = 100_000  # mutations, beyond which a run grows by replicates and not in length
_PASSES = 4  # the cost of tracing, in forward runs
_FEW = 30  # substitutions, below which their scatter cannot be trusted for an error
_IN_STEP = 4  # the variance of replicates' counts, below which they may be in step
_SHARE_FOR_ZERO = 0.01  # of the work limit, after which a run without any substitution is left
_ROW_BYTES = 1000  # while the frame is made

_COLUMNS = (
    "locus",
    "step",
    "substitutions",
    "substitution_rate",
    "substitution_rate_se",
    "fixation_probability",
    "fixation_probability_se",
    "log10_supply",
    "converged",
)


def fixation(
    models: Models,
    *,
    rel_error: float = 0.01,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    path: FolderPath = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Estimate how often each kind of mutation fixes in the stationary state.

    The arguments are those of `estimate_speed`. `rel_error` is that of the rate summed over all
    loci and steps, so a rare step's own error is larger. Schedules are served, and demes that
    differ only in size and recombination; growth and strains are not.

    Returns:
        One row per model, `locus` and nonzero `step`: the model's parameters; `substitutions`, the
        number seen; `substitution_rate` per generation and the `fixation_probability` of one new
        mutant copy, each with `_se`; `log10_supply`, of the new copies per generation; `converged`
        and `seed`. A step that never fixed has 0, and 1.96 times its error is a 97.5% upper bound.
        A probability too small for a float is null; it is the rate over the supply, which a
        `Cycle` enters by its mean size. Below 30 substitutions, the interval reaches at least the
        Poisson 97.5% upper limit.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e4, U=1e-7, s=0.05, loci=1)
        >>> found = fm.fixation(model, rel_error=0.03, seed=1)
        >>> round(found["fixation_probability"].item(), 1)  # about 2 s
        0.1
    """
    models = as_models(models)
    for model in models:
        _require_stationary(model)
    rows = sum(len(effects) for model in models for effects in effects_per_locus(model))
    job = f"fixation would have {rows:.3g} rows, one for each locus and step"
    require_room(job, rows, _ROW_BYTES, "Use fewer loci or coarser effects.")
    call = Estimator("fixation", rel_error, seed, max_work, executor, threads, progress, path)
    jobs = [Job(model, [model], lambda report: report) for model in models]
    return call.run(jobs, _measure, _COLUMNS)


def _measure(model: Model, settings: Settings) -> Estimation[Report]:
    run = _Run(model, settings.seed, settings.max_work)
    shortfall = yield from run.measure(settings.rel_error)
    rows = [dict(zip(_COLUMNS, (*row, not shortfall), strict=True)) for row in run.rows()]
    return Report(rows, {NOT_CONVERGED: shortfall})


def _require_stationary(model: Model) -> None:
    require(model, "fixation", serves=("schedule", "demes"))
    require_finite(model)
    laws = laws_of(model)
    if len({(law.U, law.fitness) for law in laws}) > 1 or not are_connected(model):
        raise ValueError(
            "fixation serves demes that have the same U and fitness, and migration that leads from "
            f"each to every other; got {brief(model)}. fm.genealogies gives the mutations that "
            "fixed in a stated time."
        )
    if not is_steady(model):
        raise ValueError(
            f"fixation needs a stationary state, and {brief(model)} has none to measure: with "
            "sites, a landscape or epistasis, the rate of substitution depends on the levels "
            "reached. fm.genealogies gives the mutations that fixed in a stated time."
        )


class _Lines(NamedTuple):
    """Describes the line of descent that is traced in each replicate."""

    model: Model
    seed: int
    first: int
    """The generation after which the first cell begins."""
    cell: int
    length: int


def _count(task: _Lines, replicates: range, limits: "_core.Limits") -> list[tuple[Integers, int]]:
    """Return each line's substitutions, and the work of its run.

    A row has a locus, a step, and their count in each cell. Those that never fixed have none.
    """
    start = origin(task.model, task.seed)
    samples = [(task.length, 1)]
    found = []
    for index in replicates:
        (line,) = trace(start, task.model.loci, [index], samples, check.MAX_COUNT, limits)
        if not len(line.samples):
            raise ValueError(
                f"fixation needs a population that lasts, and {brief(task.model)} died out by "
                f"generation {task.length}"
            )
        _, locus, step, generation = line.changes.T
        cell = (generation - task.first - 1) // task.cell
        inside = (cell >= 0) & (cell < _CELLS)
        keys, kind = np.unique((step * task.model.loci + locus)[inside], return_inverse=True)
        counts = np.bincount(kind * _CELLS + cell[inside], minlength=len(keys) * _CELLS)
        step, locus = np.divmod(keys, task.model.loci)
        found.append((np.column_stack([locus, step, counts.reshape(-1, _CELLS)]), line.work))
    return found


class _Run:
    """Holds the lines of one model's replicates. Longer ones replace them, and more add to them."""

    def __init__(self, model: Model, seed: int, max_work: float) -> None:
        self.model = model
        self.seed = seed
        self.max_work = max_work
        self.scales = scales_of(model)
        self.supplies = log_supplies(model)
        self.replicates = _FEWEST_REPLICATES
        self.next_replicate = 0
        self.work = 0.0
        self.share_done = 0.0
        # Of the present replicates: the generations left out at each end and those in a cell, their
        # work, and for each the substitutions as `_count` gives them.
        self.trim = 0
        self.cell = 0
        self.own_work = 0.0
        self.counts: list[Integers] = []

    def measure(self, rel_error: float) -> Estimation[str | None]:
        """Run until the summed rate is known to `rel_error`, or else say why it is not."""
        if not self.supplies:
            return None
        share = self.max_work / _FEWEST_REPLICATES / _PASSES
        first = self.scales.onset + _CELLS * self.scales.period
        start = initial_state(self.model, self.seed)
        if first > _LONGEST or not (yield from can_afford(start, first, share)):
            return out_of_reach(self.model)
        # Without selection every line is like the one that wins, from the first generation on.
        settling = Settling(0, 1)
        if self.scales.step:
            work = self.max_work / _PASSES
            settling = yield from time_to_settle(self.model, self.scales.slowest, self.seed, work)
        settled_by, memory, unsettled = settling
        if unsettled:
            return unsettled.reason
        # The first rounds are short, to learn what a generation costs before spending much.
        yield from self._begin(0, _CELLS)
        needed = (2 * settled_by + _SHORTEST * memory) / self._span()
        cheap = _COSTLY * self.max_work / (max(needed, 1) * self.own_work / self.replicates)
        self.replicates = int(min(max(cheap, _FEWEST_REPLICATES), _REPLICATES))
        for left in reversed(range(max(math.ceil(math.log(needed, _GROWTH)), int(settled_by > 0)))):
            share = _GROWTH**-left
            if not (yield from self._restart(share * settled_by, share * _SHORTEST * memory)):
                self.counts = []
                return "max_work ended the run before it had settled"
        while True:
            totals = np.array([counts[:, 2:].sum(axis=0) for counts in self.counts])
            if self._drifts(totals):
                settled_by = 3 * max(self.trim, memory)
                if not (yield from self._restart(settled_by, 3 * self._span())):
                    self.counts = []
                    return "its rate of substitution was still changing at max_work"
                continue
            value, se = self._rate(totals)
            seen = int(totals.sum())
            excess = max(((se or 0) / value / rel_error) ** 2, _FEW / seen) if seen else math.inf
            if excess <= 1:
                return None
            if not seen and self.scales.can_stall and self.work > _SHARE_FOR_ZERO * self.max_work:
                return f"nothing fixed in {self._time():.3g} generations"
            self.share_done = max(self.share_done, 1 / excess)
            growth = min(MARGIN * excess, _GROWTH, self._affordable() + 1)
            # Replicates that are in step share their error, so more of them would not help.
            worthwhile = growth > 4 or (_in_step(totals) and self._affordable() > MARGIN)
            lengthen = worthwhile and seen < _MOST_ON_A_LINE * len(self.counts)
            if lengthen and self._length() < _LONGEST / _GROWTH:
                growth = min(growth, 0.99 * self._affordable())
                # As many as can each be four times as long keep more threads busy.
                more = min(int(growth * len(self.counts) / 4), _REPLICATES)
                self.replicates = max(self.replicates, more)
                if (yield from self._restart(settled_by, growth * self._time() / self.replicates)):
                    continue
            if growth < 1.1 or self._length() >= _LONGEST / _GROWTH:
                return f"the limits on work allowed only a summed rate of {value:.4g} +- {se:.2g}"
            yield from self._add(math.ceil((growth - 1) * len(self.counts)))

    def rows(self) -> list[tuple[Any, ...]]:
        seen = defaultdict(list)
        for replicate, counts in enumerate(self.counts):
            for locus, step, *cells in counts.tolist():
                seen[locus, step].append((replicate, cells))

        @cache
        def estimate(kind: tuple[int, int] | None) -> tuple[int, Estimate]:
            own = np.zeros((len(self.counts), _CELLS), np.int64)
            for replicate, cells in seen[kind] if kind else ():
                own[replicate] = cells
            return int(own.sum()), self._rate(own)

        rows: list[tuple[Any, ...]] = []
        for (locus, step), log_supply in self.supplies.items():
            supply = log_supply / math.log(10)
            if not self.counts:
                rows.append((locus, step, 0, None, None, None, None, supply))
                continue
            count, (value, se) = estimate((locus, step) if (locus, step) in seen else None)
            se = se or 0
            if not value:  # no more can fix than arise
                se = min(se, math.exp(min(log_supply, 0)) / Z)
            probability = _over(value, log_supply)
            error = _over(se, log_supply) if se or value else 1 / Z
            if probability is None or error is None:
                probability = error = None
            rows.append((locus, step, count, value, se, probability, error, supply))
        return rows

    def _span(self) -> int:
        return _CELLS * self.cell

    def _length(self) -> int:
        return self.scales.onset + 2 * self.trim + self._span()

    def _time(self) -> float:
        return float(self._span() * len(self.counts))

    def _affordable(self) -> float:
        """Return how many times the work that is left would pay for the present replicates."""
        return (self.max_work - self.work) / self.own_work

    def _restart(self, trim: float, span: float) -> Estimation[bool]:
        """Begin again with longer replicates, if they can be afforded."""
        trim = max(trim, _SHARE_TRIMMED * span) if self.scales.step else 0
        length = self.scales.onset + 2 * trim + span
        cost = self.replicates * length / (len(self.counts) * self._length())
        if length > _LONGEST or cost > self._affordable():
            return False
        yield from self._begin(trim, span)
        return True

    def _begin(self, trim: float, span: float) -> Estimation[None]:
        period = self.scales.period
        self.trim = period * math.ceil(trim / period)
        self.cell = period * math.ceil(span / _CELLS / period)
        self.own_work = 0.0
        self.counts = []
        yield from self._add(self.replicates)

    def _add(self, replicates: int) -> Estimation[None]:
        indices = range(self.next_replicate, self.next_replicate + replicates)
        self.next_replicate = indices.stop
        each = self.own_work / len(self.counts) if self.counts else self.max_work
        stretch = self.scales.onset + self.trim, self.cell, self._length()
        count = partial(_count, _Lines(self.model, self.seed, *stretch))
        length = list_length(replicates, each)
        for counts, work in (yield Round(self.model, count, indices, self.share_done, length)):
            self.counts.append(counts)
            self.own_work += _PASSES * work + 1e4
            self.work += _PASSES * work + 1e4

    def _cells(self, counts: Integers) -> tuple[Any, Any, Any]:
        """Turn counts by replicate and cell into the amount, time and replicate of each cell."""
        time = np.full(counts.size, float(self.cell))
        return counts.ravel().astype(float), time, np.repeat(np.arange(len(counts)), _CELLS)

    def _drifts(self, counts: Integers) -> bool:
        """Tell whether the start still shows, or the mutations near the end that will not fix."""
        return any(trend(*self._cells(order)) for order in (counts, counts[:, ::-1]))

    def _rate(self, counts: Integers) -> Estimate:
        seen = int(counts.sum())
        value, se = rate(*self._cells(counts), _BATCHES) if seen else (0.0, 0.0)
        if seen < _FEW:
            # 1.96 errors then reach to the exact upper limit for a Poisson count.
            highest = float(special.gammaincinv(seen + 1, 0.975))
            se = max(se or 0, (highest - seen) / Z / self._time())
        if _in_step(counts):
            se = math.hypot(se or 0, 0.5 / self._span())
        return Estimate(value, se)


def _in_step(counts: Integers) -> bool:
    """Tell whether substitutions come at nearly regular intervals, as they do at a huge N.

    The replicates began together, so all of them then round their count the same way, by up to one,
    and their scatter does not show it.
    """
    totals = counts.sum(axis=1)
    return bool(totals.var(ddof=1) < min(_IN_STEP, totals.mean() / 4))


def _over(number: float, log_divisor: float) -> float | None:
    """Divide a number by e^`log_divisor`. Give None if the quotient is too small for a float."""
    if not number:
        return 0.0
    log = math.log(number) - log_divisor
    return math.exp(log) if log > -708 else None

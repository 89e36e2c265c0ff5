"""Measures an invader's chance to take over, on more residents until its error is small enough."""

import hashlib
import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from fishermuller.estimators.batch_means import Estimate, Z, student_factor
from fishermuller.estimators.competition import stabilising_strength
from fishermuller.estimators.execution import Estimation, Round, Settings, Shared, list_length
from fishermuller.estimators.invasion_trials import TALLY, Plan, invade
from fishermuller.estimators.mutation_effects import hits_of, log_fixations
from fishermuller.estimators.proportions import GROWTH, growth_needed, proportion_error, too_few
from fishermuller.estimators.segments import LONGEST_RUN
from fishermuller.estimators.settling import WAITING_SHARE, Settling, time_to_settle
from fishermuller.estimators.time_scales import LONGEST, Component, scales_of
from fishermuller.model import Model, resolve
from fishermuller.model.fitness_trend import is_steady
from fishermuller.model.kernels import mutation_probability
from fishermuller.model.long_run import long_run_models
from fishermuller.simulation.timeline import stream_key

_PILOTS = 4  # residents that only show what things cost
_RESIDENTS = 32  # at least, or their scatter is too rough an error
_FEW_WINNERS = 16  # residents that were ever taken over, below which that scatter is skewed
# All residents begin alike, so what is left of their start does not average out.
_BURN_INS = 2
_SPAN = 4  # memories of the resident
_MOST_MOMENTS = 1024
_MOST_TRIALS = 2**16  # at one moment
# A run has at least 1 / rel_error^2 wins, with an error of 1 / rel_error. One moment may add only
# so many errors, or the run could stop before it has seen a rare one at which every trial wins.
# At worst, intervals then cover in about 94% of runs; with 1 in 91%, and with 2.4 in under 80%.
_MOST_ERRORS = 0.7
_FIRST_HORIZON = 1024
_SHARE_UNDECIDED = 0.1  # of the error asked for, above which longer trials are worth any work
_FALSE_ALARM = 1e-4
# Strains are taken to coexist if they have lasted so many spans, and so many times the time in
# which payoffs act, and if few of the trials that lasted have been decided since.
_SPANS_TO_COEXIST = 4
_TIMES_TO_COEXIST = 100
_FEW_DECIDED = 0.25


class Outcome(NamedTuple):
    probability: float | None
    se: float | None
    trials: int
    shortfall: str | None
    undecided: str | None = None
    nonstationary: str | None = None
    """Why the resident may not be stationary."""
    coexistence: Estimate | None = None
    """The chance that both strains stay, if they do in any trial."""


def measure_takeover(
    with_invader: Model, frequency: Fraction, settings: Settings
) -> Estimation[Outcome]:
    """Measure the probability that the second strain of `with_invader` takes over the first."""
    settling = yield from _settling(with_invader, settings)
    if (unsettled := settling.unsettled) and not unsettled.may_last:
        return Outcome(
            None, None, 0, f"max_work does not pay for a settled resident: {unsettled.reason}"
        )
    if unsettled:  # demes that drift apart can also keep the strains apart for ever
        settings = replace(settings, max_work=WAITING_SHARE * settings.max_work)
    outcome = yield from _Run(
        _first_plan(with_invader, frequency, settings.seed, settling), settings
    ).run()
    return outcome._replace(nonstationary=unsettled and unsettled.reason)


def _resident(with_invader: Model) -> Model:
    return with_invader.replace(strains=None, strain_locus=None, payoffs=None)


def _settling(with_invader: Model, settings: Settings) -> Estimation[Settling]:
    """Measure the resident's time scale, on one run for all invaders that have a similar guess."""
    resident = _resident(with_invader)
    guess, first = _guess(resident, with_invader), _guess(resident, resident)
    if guess.memory > 2 * first.memory or guess.burn_in > 2 * first.burn_in:
        first = guess
    # Its replicates cost about a quarter as much as the fewest residents.
    run = time_to_settle(resident, first, settings.seed, settings.max_work / 4, with_variation=True)
    found: Settling = (yield Shared((resident, first), run))[0]
    return found._replace(
        burn_in=max(found.burn_in, guess.burn_in), memory=max(found.memory, guess.memory)
    )


def _first_plan(with_invader: Model, frequency: Fraction, seed: int, settling: Settling) -> Plan:
    resident = _resident(with_invader)
    resolved = resolve(with_invader)

    def whole(generations: int) -> int:
        return -(-generations // resolved.period) * resolved.period

    key = hashlib.sha256(
        b"invasion:%s:%s" % (stream_key(with_invader, seed), str(frequency).encode())
    )
    settled_by = whole(resolved.last_change + _BURN_INS * settling.burn_in)
    span = whole(_SPAN * settling.memory)
    # A takeover takes about a span, and each longer horizon runs the residents again.
    horizon = min(max(span, _FIRST_HORIZON), GROWTH * _FIRST_HORIZON)
    return Plan(with_invader, resident, frequency, key.digest(), settled_by, span, 8, 1, horizon)


def _guess(resident: Model, with_invader: Model) -> Component:
    """Return a first guess at the resident's time scale.

    The invader has a say, since changes that cancel in the resident need not cancel under sex.
    """
    selected = [
        scales.slowest for scales in map(scales_of, (resident, with_invader)) if scales.step
    ]
    memory, burn_in, _ = max(selected, default=Component(1, 0))
    if is_steady(resident):
        return Component(memory, burn_in)
    # Where fitness levels off, a span must be long enough to show that it still rises.
    rates = [
        log_fixations(one, hit.gain, hit.rate)
        for one in long_run_models(resident)
        if mutation_probability(one)
        for hit in hits_of(one)
        if hit.gain > 0
    ]
    wait = math.ceil(math.exp(min(-min(rates, default=0), math.log(LONGEST))))
    return Component(memory + wait, burn_in + wait)


class _Run:
    def __init__(self, plan: Plan, settings: Settings) -> None:
        self.plan = plan
        self.settings = settings
        self.tally: Any = np.zeros(0, TALLY)
        self.work = 0.0
        self.share_done = 0.0

    def run(self) -> Estimation[Outcome]:
        yield from self._add(_PILOTS)
        while self._has_undecided() and (yield from self._lengthen(math.inf)):
            pass
        if self._died() or self._affordable() < 8:
            return self._end("max_work allowed only a few residents")
        yield from self._begin(self._balanced())
        while not self._died():
            share, se = self._estimate(self._successes())
            if self._is_unsettled():
                if self._affordable() * len(self.tally) < 3 * _RESIDENTS:
                    return self._end("the resident was still changing at max_work")
                longer = self.plan.settled_by + self.plan.span
                if 3 * longer > LONGEST_RUN:
                    return self._end("the resident was still changing in the longest possible run")
                yield from self._begin(self.plan._replace(settled_by=2 * longer, span=longer))
                continue
            if self._coexist() and (yield from self._lengthen(math.inf)):
                continue
            undecided_error = self._undecided_error()
            matters = undecided_error > _SHARE_UNDECIDED * self.settings.rel_error * share
            if undecided_error and (yield from self._lengthen(math.inf if matters else self.work)):
                continue
            if matters and undecided_error > se:  # more residents would not help
                return self._end(None)
            needed = self._growth_needed(share, se + undecided_error)
            growth = min(needed, self._affordable() + 1)
            if needed == 1:
                return self._end(None)
            if growth < 1.1:
                seen = f"it won {int(self.tally['won'].sum()) or 'none'} of {self._trials()} trials"
                return self._end(too_few(share, se + undecided_error, seen))
            target = (share * self.settings.rel_error / se) ** 2
            self.share_done = min(max(target, self.work / self.settings.max_work), 1)
            yield from self._add(math.ceil((growth - 1) * len(self.tally)))
        return self._end(None)

    def _invade(self, residents: range | list[int]) -> Estimation[Any]:
        each = _work(self.tally) / len(self.tally) if len(self.tally) else 0
        trials, length = partial(invade, self.plan), list_length(len(residents), each)
        rows = yield Round(self.plan.resident, trials, residents, self.share_done, length)
        tally = np.array(rows, TALLY)
        self.work += _work(tally)
        return tally

    def _add(self, count: int) -> Estimation[None]:
        more = yield from self._invade(range(len(self.tally), len(self.tally) + count))
        self.tally = np.concatenate([self.tally, more])

    def _begin(self, plan: Plan) -> Estimation[None]:
        """Start again with new residents, since the old ones have had a say in the plan."""
        self.plan = plan._replace(key=hashlib.sha256(plan.key).digest())
        # All at once fill the engine's lanes, but the new plan may cost several times as much.
        has_room = self._affordable() * len(self.tally) >= GROWTH * _RESIDENTS
        self.tally = self.tally[:0]
        yield from self._add(_RESIDENTS if has_room else _PILOTS)

    def _lengthen(self, worth: float) -> Estimation[bool]:
        """Run the residents with undecided trials again. Each trial repeats, and then goes on."""
        (again,) = np.nonzero(self.tally["undecided"])
        cost = _work(self.tally[again]) + (GROWTH - 1) * self.tally["trial_work"][again].sum()
        # What is left must also pay for the residents that are still to come.
        cost *= max(_RESIDENTS / len(self.tally), 1)
        horizon = GROWTH * self.plan.horizon
        if self._coexist():
            worth = min(worth, WAITING_SHARE * self.settings.max_work)
        if cost > min(self.settings.max_work - self.work, worth) or horizon > LONGEST_RUN:
            return False
        self.plan = self.plan._replace(horizon=horizon)
        self.tally[again] = yield from self._invade(again.tolist())
        return True

    def _balanced(self) -> Plan:
        """Return a plan whose trials cost about as much as the residents and their copies.

        It has fewer if the fewest residents would otherwise go far beyond the precision.
        """
        count = len(self.tally)
        trial = self.tally["trial_work"].sum() / self._trials()
        copy = self.tally["copy_work"].sum() / count / self.plan.moments
        most = min(_MOST_ERRORS / self.settings.rel_error, _MOST_TRIALS)
        trials = math.ceil(min(2 * copy / trial, most))
        pairs = self.tally["resident_work"].sum() / count / (copy + trials * trial)
        moments = min(2 * math.ceil(pairs), _MOST_MOMENTS)
        share = (self._successes() if self._coexist() else self.tally["won"]).sum() / self._trials()
        if (lowest := share - proportion_error(share, self._trials())) > 0:
            # Twice what independent trials would need, since those of one resident are alike.
            enough = 2 * (1 - lowest) / lowest / self.settings.rel_error**2 / _RESIDENTS
            moments = min(moments, max(2 * math.ceil(enough / 2), _SPAN))
            trials = min(trials, math.ceil(enough / moments))
        # The pilots have seen few of the trials that last, so the horizon gets some room.
        room = 1 if self._has_undecided() else GROWTH
        horizon = min(room * self.plan.horizon, LONGEST_RUN)
        return self.plan._replace(moments=moments, trials=trials, horizon=horizon)

    def _affordable(self) -> float:
        """Return how many times the work that is left would pay for the present residents."""
        return (self.settings.max_work - self.work) / _work(self.tally)

    def _trials(self) -> int:
        return len(self.tally) * self.plan.moments * self.plan.trials

    def _died(self) -> int:
        return int(np.isnan(self.tally["rise"]).sum())

    def _has_undecided(self) -> bool:
        return bool(self.tally["undecided"].any())

    def _coexist(self) -> bool:
        """Tell whether payoffs hold the strains of the undecided trials together."""
        undecided, late = self.tally["undecided"].sum(), self.tally["decided_late"].sum()
        horizon, strength = self.plan.horizon, stabilising_strength(self.plan.with_invader)
        return bool(
            late < _FEW_DECIDED * (undecided + late)
            and horizon * strength >= _TIMES_TO_COEXIST
            and horizon >= _SPANS_TO_COEXIST * self.plan.span
        )

    def _successes(self) -> Any:
        """Return each resident's trials that count towards the precision.

        An undecided trial counts by its frequency, which is right for a neutral strain. If the
        strains coexist, it counts as a whole.
        """
        return self.tally["won"] + self.tally["undecided" if self._coexist() else "held"]

    def _estimate(self, successes: Any) -> tuple[float, float]:
        """Return the probability of an outcome and its error, from its count for each resident."""
        count = len(self.tally)
        shares = successes / (self._trials() / count)
        share = math.fsum(shares) / count
        # The resident's state may settle the outcome of all trials that begin within one memory.
        unseen = proportion_error(0, count * min(self.plan.moments, _SPAN))
        if share in (0, 1):
            return share, unseen
        variance = (
            math.fsum((shares - share) ** 2) / (count - 1) / count * student_factor(count) ** 2
        )
        independent = min(self._trials(), share * (1 - share) / (variance or math.ulp(0)))
        se = proportion_error(share, independent)
        # Stray losses say nothing of rare states in which every trial is lost. Near 0 the run goes
        # on until many residents have been taken over, or else warns.
        return share, max(se, unseen) if share > 0.5 else se

    def _undecided_error(self) -> float:
        """Return an error whose 95% interval covers either outcome of undecided trials."""
        if self._coexist():
            return 0.0
        held = math.fsum(self.tally["held"])
        return max(held, float(self.tally["undecided"].sum()) - held) / self._trials() / Z

    def _growth_needed(self, share: float, se: float) -> float:
        winners = int(np.count_nonzero(self._successes()))
        enough = max(_RESIDENTS / len(self.tally), _FEW_WINNERS / max(winners, 1))
        needed = growth_needed(share, se, self.settings.rel_error)
        return needed if enough <= 1 else min(max(needed, enough, 1.2), GROWTH)

    def _is_unsettled(self) -> bool:
        """Tell whether invaders fare differently early and late, or fitness still rises."""
        if len(self.tally) < _RESIDENTS:
            return False
        if _is_not_zero(2 * self.tally["won_early"] - self.tally["won"], _FALSE_ALARM):
            return True
        # A false alarm here only lengthens the burn-in, and a miss would go unnoticed.
        return not is_steady(self.plan.resident) and _is_not_zero(self.tally["rise"], 0.01)

    def _end(self, shortfall: str | None) -> Outcome:
        if dead := self._died():
            reason = f"{dead} of {len(self.tally)} residents died out, so it is not stationary"
            return Outcome(None, None, 0, reason)
        share, se = self._estimate(self._successes())
        se += self._undecided_error()
        undecided = None
        if count := int(self.tally["undecided"].sum()):
            undecided = (
                f"{count} of {self._trials()} trials were undecided after {self.plan.horizon} "
                "generations"
            )
        if not shortfall and self._growth_needed(share, se) > 1:
            shortfall = f"max_work allowed only {share:.4g} +- {se:.2g}"
        coexistence = None
        if self._coexist():
            share, se = self._estimate(self.tally["won"])
            coexistence = Estimate(*self._estimate(self.tally["undecided"]))
        return Outcome(share, se, self._trials(), shortfall, undecided, coexistence=coexistence)


def _work(tally: Any) -> float:
    return sum(math.fsum(tally[name]) for name in ("resident_work", "copy_work", "trial_work"))


def _is_not_zero(values: Any, false_alarm: float) -> bool:
    """Tell by Student's test whether a mean differs from zero, and by more than rounding."""
    error = values.std(ddof=1) / math.sqrt(len(values))
    return bool(
        abs(values.mean()) > -special.stdtrit(len(values) - 1, false_alarm / 2) * error + 1e-12
    )

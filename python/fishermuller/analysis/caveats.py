"""What schedules, growth, strains and demes can put in the way of one long-run speed."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from fishermuller.analysis.hits import hits_of
from fishermuller.analysis.results import warn
from fishermuller.analysis.rivals import rivals_of
from fishermuller.analysis.spreading import are_connected
from fishermuller.model import Model, features, has_epistasis, is_plain, resolve
from fishermuller.model.tracks import Track
from fishermuller.theory._laws import gains_in_turn, lasting, laws_by_deme, laws_of, open_demes

_HEADING = "There is no single long-run rate, so this is that of the measured stretch alone:"
_ADVICE = "Follow each deme and strain with fm.simulate_groups."
APART = "migration does not lead from every deme to every other, so they drift apart"
RIVALS = "its strains differ, and it adapts as whichever of them wins"
# In ln offspring. A population with this much to spare refills its ceiling within 10 ln N steps.
SPARE_GROWTH = 0.1
_OVERSHADOWED = 1e-3  # the share of the speed that the demes with weaker selection may still take


def warn_of_caveats(reasons: Mapping[Model, str | None]) -> None:
    warn(_HEADING, reasons, advice=_ADVICE, depth=1)


def caveat(model: Model) -> str | None:
    """For a frame of runs, which does not tell what became of the strains."""
    return why_unsteady(model) or (RIVALS if rivals_of(model) else None)


@lru_cache(maxsize=256)
def why_unsteady(model: Model) -> str | None:
    """Why no run, however long, is sure to settle."""
    if is_plain(model):
        return None
    gains = [hit.gain for hit in hits_of(model)]
    if "growth" in features(model) and max(gains, default=0) <= 0:
        return "it has growth and no beneficial steps, so it dies out sooner or later"
    if gains and not are_connected(model):
        return APART
    if gains and _weaker_demes(model) is None:
        return "its demes value mutations differently, so the fittest deme sets ever more of it"
    return None


def may_die(model: Model) -> bool:
    """Whether the population can come to an end although its wild type is viable at first."""
    empties = any(0 in track.values for track in resolve(model).in_use("N"))
    return not is_plain(model) and ("growth" in features(model) or empties or has_epistasis(model))


def is_revalued(model: Model) -> bool:
    """Whether fitness is changed again and again, so that only rows of one phase compare."""
    if is_plain(model):
        return False
    parts = [part for law in laws_of(model) for part in law.fitness]
    costs = [lasting(strain.cost) for strain in resolve(model).strains]
    return any(isinstance(part, Track) for part in parts + costs)


def why_by_phase(model: Model, generation: int) -> str | None:
    """Where ln fitness rises at another slope in each phase, which of them was measured."""
    if is_plain(model) or not hits_of(model):
        return None
    period = resolve(model).period
    for law in laws_of(model):
        if isinstance(law.s, Track) and not _loci_take_turns(model, law.s):
            return (
                f"its mutations are worth more in some phases of its period of {period} than in "
                f"others, and this is the slope at phase {generation % period}"
            )
    return None


def _loci_take_turns(model: Model, s: Track[object]) -> bool:
    """Whether the loci only trade places. Each then gains as much, at any phase."""
    rows, shares = gains_in_turn(s, model.loci)
    resolved = resolve(model)
    others = [track for name in ("N", "U", "growth") for track in resolved.in_use(name)]
    others += [*resolved.in_use("r"), resolved.migration]
    # Another schedule treats the loci alike if it repeats within each of their turns.
    turn = math.gcd(*s.at.tolist(), s.period or 0)
    return (
        not np.ptp(np.sort(rows), axis=0).any()
        and np.allclose(shares @ rows, rows.mean(), rtol=1e-9, atol=0)
        and len(set(np.diff(s.at, append=s.period or 0).tolist())) == 1
        and all(turn % (track.period or 1) == 0 for track in others)
        and isinstance(model.mutation, str)
        and (model.recombination != "crossover" or model.loci == 2)
    )


@lru_cache(maxsize=256)
def least_height(model: Model) -> float:
    """The ln mean fitness from which a population that adapts behaves as it will ever after."""
    if is_plain(model) or why_unsteady(model) or not hits_of(model):
        return -math.inf
    if "growth" in features(model):
        return max(_height_to_fill(model, deme) for deme in _one_of_each(model))
    # A deme whose steps are worth a share `lack` less weighs e^(-lack * height) times its size.
    return max(
        (
            (math.log(lack / _OVERSHADOWED) + log_ratio) / lack
            for lack, log_ratio in _weaker_demes(model) or ()
        ),
        default=-math.inf,
    )


def _one_of_each(model: Model) -> list[int]:
    demes = resolve(model).demes
    return list({(demes[d].N, demes[d].growth): d for d in open_demes(model)}.values())


def _height_to_fill(model: Model, index: int) -> float:
    """From where a deme has offspring enough to be at its ceiling in every generation."""
    resolved = resolve(model)
    deme = resolved.demes[index]
    growths = [growth for growth, _ in deme.growth.long_run() if growth] or [1.0]
    sizes = [math.log(size) for size, _ in deme.N.long_run() if size] or [0.0]
    chance = math.log1p(4 * math.exp(-min(sizes) / 2))
    leaving = math.log(2) if len(resolved.demes) > 1 else 0
    return max(sizes) - min(sizes) - math.log(min(growths)) + max(chance, SPARE_GROWTH) + leaving


def _weaker_demes(model: Model) -> list[tuple[float, float]] | None:
    """For each weaker `s`: the share that it lacks, and ln of its demes' size over the best one's.

    None unless all demes gain from every step, or have the same fitness.
    """
    by_deme = laws_by_deme(model)
    if len({tuple(law.fitness for law in laws) for laws in by_deme.values()}) == 1:
        return []
    simple = all(
        isinstance(law.s, float) and law.s >= 0 and law.fitness[1:] == (None, None)
        for law in laws_of(model)
    )
    alike = all(len({law.s for law in laws}) == 1 for laws in by_deme.values())
    if not (simple and alike) or "growth" in features(model):
        return None
    if min(hit.gain for hit in hits_of(model)) < 0:
        return None
    sizes: dict[float, list[int]] = {}
    for index, laws in by_deme.items():
        track = resolve(model).demes[index].N
        sizes.setdefault(laws[0].s, []).extend(max(size, 1) for size, _ in track.long_run())
    best = max(sizes)
    least = math.log(min(sizes.pop(best)))
    return [(1 - s / best, math.log(sum(own)) - least) for s, own in sizes.items()]

"""How often the error bars of speeds, ratios and imbalances cover a much longer run's value."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import polars as pl
from scipy import stats

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage, rank

SEEDS = 80 * EFFORT
# N: the generations of a short run, and the rel_error of an estimator.
REGIMES = {1e3: (600_000, 0.1), 1e6: (36_000, 0.03), 1e9: (36_000, 0.02)}
S = 0.01
REPLICATES = 12
LONGER = 40 * EFFORT
# Generations between the long run's rows: enough that the leads' offset would be small even if it
# were not removed. The MNI's precision comes from the number of rows, so wider ones would leave the
# long run's value too rough to stand for the truth.
SPACING = 6000


def checks() -> Iterator[Check]:
    pooled: dict[str, list[float]] = defaultdict(list)
    for size, settings in REGIMES.items():
        for name, ranks in _ranks(size, *settings).items():
            pooled[name] += ranks
            yield coverage(f"{name}, N={size:.0e}", ranks)
    for name, ranks in pooled.items():
        yield coverage(f"{name}, all regimes", ranks)
    yield from _rare_steps()
    yield from _smooth_waves()


def _rank(frame: pl.DataFrame, column: str, long: pl.DataFrame) -> float:
    return rank(frame.row(0, named=True), column, long[column].item(), long[f"{column}_se"].item())


def _ranks(size: float, generations: int, rel_error: float) -> dict[str, list[float]]:
    asexual, sexual = models = fm.grid(fm.Model(N=size, U=1e-6, s=S), r=[0, 1])
    long = fm.simulate(
        models,
        generations=LONGER * generations,
        replicates=REPLICATES,
        record_every=SPACING,
        seed=SEEDS,
    )
    long_speeds, long_imbalances, long_ratios = (
        measure(long, burn_in=generations) for measure in (fm.speed, fm.mni, fm.speed_ratio)
    )
    # An asexual's MNI is v / s, which the long run gives far more precisely than its own MNI.
    steps = long_speeds[0].select(mni=pl.col("speed") / S, mni_se=pl.col("speed_se") / S)
    ranks = defaultdict(list)
    for seed in range(SEEDS):
        runs = fm.simulate(models, generations=generations, replicates=REPLICATES, seed=seed)
        single = fm.simulate(asexual.replace(loci=1), generations=4 * generations, seed=seed)
        with warnings.catch_warnings(action="ignore"):  # a flagged run counts like any other
            speeds, imbalances = fm.speed(runs), fm.mni(runs)
            ratios, alone = fm.speed_ratio(runs), fm.speed(single)
        estimate = fm.advantage(sexual, rel_error=rel_error, seed=seed)
        for name, frame, column, truth in [
            ("speed, r=0", speeds[0], "speed", long_speeds[0]),
            ("speed, r=1", speeds[1], "speed", long_speeds[1]),
            ("speed of one replicate", alone, "speed", long_speeds[0]),
            ("speed_ratio", ratios[1], "ratio", long_ratios[1]),
            ("mni, r=0", imbalances[0], "mni", steps),
            ("mni, r=1", imbalances[1], "mni", long_imbalances[1]),
            ("the estimators' speed", estimate, "speed", long_speeds[1]),
            ("the estimators' ratio", estimate, "ratio", long_ratios[1]),
        ]:
            ranks[name].append(_rank(frame, column, truth))
    return ranks


def _rare_steps() -> Iterator[Check]:
    """Check the allowance for unseen steps, which is meant to be generous."""
    size, rate, share, burn_in = 1e4, 0.01, 4e-6, 500
    model = fm.Model(N=size, U=rate, s=0.1, loci=1, effects={1: 1 - share, 200: share})
    long = fm.estimate_speed(model, rel_error=0.015 / EFFORT**0.5, seed=SEEDS)
    ranks = defaultdict(list)
    for seed in range(SEEDS):
        for due in (0.5, 3, 26):
            measured = round(due / (size * rate * share * REPLICATES))  # so large a step must fix
            runs = fm.simulate(
                model, generations=burn_in + measured, replicates=REPLICATES, seed=seed
            )
            with warnings.catch_warnings(action="ignore"):
                found = fm.speed(runs, burn_in=burn_in)
            ranks[f"speed, {due} large steps due"].append(_rank(found, "speed", long))
        estimate = fm.estimate_speed(model, rel_error=0.1, seed=seed)
        ranks["estimate_speed, rare large steps"].append(_rank(estimate, "speed", long))
    for name, own in ranks.items():
        yield coverage(name, own, may_be_wide=True)


def _smooth_waves() -> Iterator[Check]:
    """Check that the error is not too small where the wave is nearly deterministic or breathes."""
    seeds = 25 * EFFORT
    # A true error falls below this multiple of the sample's scatter once in 10,000 times.
    least = ((seeds - 1) / stats.chi2.isf(1e-4, seeds - 1)) ** 0.5
    for name, model in {
        "N=1e300": fm.Model(N=1e300, U=1e-6, s=0.01),
        "breathing at N=1e40": fm.Model(N=1e40, U=1e-3, s=0.2, r=1e-9),
    }.items():
        found = pl.concat(fm.estimate_speed(model, seed=seed) for seed in range(seeds))
        ratio = found.select(pl.mean("speed_se") / pl.std("speed")).item()
        yield f"error over scatter, {name}, is not below 1", bool(ratio >= least), f"{ratio:.2f}"

"""How often value +- 1.96 se covers the value of a much longer run, over 200 seeds."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import polars as pl
from scipy import stats

import fishermuller as fm

SEEDS = 200
LOW, HIGH = 0.90, 0.99
# N: the generations of a short run, and the rel_error of an estimator and of its long run.
REGIMES = {1e3: (600_000, 0.1, 0.008), 1e6: (36_000, 0.03, 0.002), 1e12: (36_000, 0.02, 0.001)}
REPLICATES = 12
LONGER = 40


def checks() -> Iterator[tuple[str, bool, str]]:
    pooled: dict[str, list[int]] = defaultdict(list)
    for size, settings in REGIMES.items():
        for name, covered in _coverage(size, *settings).items():
            pooled[name].append(covered)
            yield f"coverage of {name}, N={size:.0e}", _plausible(covered), f"{covered}/{SEEDS}"
    for name, counts in pooled.items():
        share = sum(counts) / (SEEDS * len(counts))
        yield f"coverage of {name}, all regimes, is 90-99%", LOW <= share <= HIGH, f"{share:.1%}"


def _plausible(covered: int) -> bool:
    """200 seeds give a coverage to 2%, so one regime fails only where it is clearly outside."""
    too_few = stats.binom.cdf(covered, SEEDS, LOW) < 0.1
    return not too_few and covered < SEEDS


def _coverage(size: float, generations: int, rough: float, fine: float) -> dict[str, int]:
    asexual, sexual = fm.grid(fm.Model(N=size, U=1e-6, s=0.01), r=[0, 1])
    long = fm.advantage(sexual, rel_error=fine, seed=SEEDS).row(0, named=True)
    # Rows far apart, so that the leads' offset would be small here even if it were not removed.
    runs = fm.simulate(
        [asexual, sexual],
        generations=LONGER * generations,
        replicates=REPLICATES,
        record_every=generations // 6,
        seed=SEEDS,
    )
    long_mni = fm.mni(runs, burn_in=generations)["mni"]
    counts: dict[str, int] = defaultdict(int)
    for seed in range(SEEDS):
        runs = fm.simulate(
            [asexual, sexual], generations=generations, replicates=REPLICATES, seed=seed
        )
        single = fm.simulate(asexual.replace(loci=1), generations=4 * generations, seed=seed)
        with warnings.catch_warnings(action="ignore"):  # a flagged run counts like any other
            speeds, imbalances = fm.speed(runs), fm.mni(runs)
            ratios, alone = fm.speed_ratio(runs), fm.speed(single)
        estimate = fm.advantage(sexual, rel_error=rough, seed=seed)
        for name, frame, column, truth in [
            ("speed, r=0", speeds[0], "speed", long["asexual_speed"]),
            ("speed, r=1", speeds[1], "speed", long["speed"]),
            ("speed of one replicate", alone, "speed", long["asexual_speed"]),
            ("speed_ratio", ratios[1], "ratio", long["ratio"]),
            ("mni, r=0", imbalances[0], "mni", long_mni[0]),
            ("mni, r=1", imbalances[1], "mni", long_mni[1]),
            ("the estimators' speed", estimate, "speed", long["speed"]),
            ("the estimators' ratio", estimate, "ratio", long["ratio"]),
        ]:
            within = (pl.col(column) - truth).abs() <= 1.96 * pl.col(f"{column}_se")
            counts[name] += frame.select(within).item()
    return counts

"""How often value +- 1.96 se covers the value of a much longer run, over 200 seeds."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import polars as pl
from scipy import stats

import fishermuller as fm
from verification import Check

SEEDS = 200
LOW, HIGH = 0.90, 0.99
# N: the generations of a short run, and the rel_error of an estimator and of its long run.
REGIMES = {1e3: (600_000, 0.1, 0.008), 1e6: (36_000, 0.03, 0.002), 1e12: (36_000, 0.02, 0.001)}
REPLICATES = 12
LONGER = 40
# Generations between the long run's rows: enough that the leads' offset would be small even if it
# were not removed. The MNI's precision comes from the number of rows, so wider ones would leave the
# long run's value too rough to stand for the truth.
SPACING = 6000


def checks() -> Iterator[Check]:
    pooled: dict[str, list[int]] = defaultdict(list)
    for size, settings in REGIMES.items():
        for name, covered in _coverage(size, *settings).items():
            pooled[name].append(covered)
            yield f"coverage of {name}, N={size:.0e}", _plausible(covered), f"{covered}/{SEEDS}"
    for name, counts in pooled.items():
        share = sum(counts) / (SEEDS * len(counts))
        yield f"coverage of {name}, all regimes, is 90-99%", LOW <= share <= HIGH, f"{share:.1%}"
    yield from _rare_steps()
    yield from _smooth_waves()


def _plausible(covered: int) -> bool:
    """200 seeds give a coverage to 2%, so one regime fails only where it is clearly outside."""
    return _enough(covered) and covered < SEEDS


def _enough(covered: int) -> bool:
    return bool(stats.binom.cdf(covered, SEEDS, LOW) >= 0.1)


def _covers(frame: pl.DataFrame, column: str, truth: float) -> bool:
    return bool(abs(frame[column].item() - truth) <= 1.96 * frame[f"{column}_se"].item())


def _coverage(size: float, generations: int, rough: float, fine: float) -> dict[str, int]:
    asexual, sexual = fm.grid(fm.Model(N=size, U=1e-6, s=0.01), r=[0, 1])
    long = fm.advantage(sexual, rel_error=fine, seed=SEEDS).row(0, named=True)
    runs = fm.simulate(
        [asexual, sexual],
        generations=LONGER * generations,
        replicates=REPLICATES,
        record_every=SPACING,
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
            counts[name] += _covers(frame, column, truth)
    return counts


def _rare_steps() -> Iterator[Check]:
    """The allowance for unseen steps is meant to be generous, so only too low a coverage fails."""
    size, rate, share, burn_in = 1e4, 0.01, 4e-6, 500
    model = fm.Model(N=size, U=rate, s=0.1, loci=1, effects={1: 1 - share, 200: share})
    truth = fm.estimate_speed(model, rel_error=0.005, seed=SEEDS)["speed"].item()
    counts: dict[str, int] = defaultdict(int)
    for seed in range(SEEDS):
        for due in (0.5, 3, 26):
            measured = round(due / (size * rate * share * REPLICATES))  # so large a step must fix
            runs = fm.simulate(
                model, generations=burn_in + measured, replicates=REPLICATES, seed=seed
            )
            with warnings.catch_warnings(action="ignore"):
                found = fm.speed(runs, burn_in=burn_in)
            counts[f"speed, {due} large steps due"] += _covers(found, "speed", truth)
        estimate = fm.estimate_speed(model, rel_error=0.1, seed=seed)
        counts["estimate_speed, rare large steps"] += _covers(estimate, "speed", truth)
    for name, covered in counts.items():
        yield f"coverage of {name}", _enough(covered), f"{covered}/{SEEDS}"


def _smooth_waves() -> Iterator[Check]:
    """Where the wave is nearly deterministic or breathes, the error must not be too small."""
    seeds = 50
    # A true error falls below this multiple of the sample's scatter once in 10,000 times.
    least = ((seeds - 1) / stats.chi2.isf(1e-4, seeds - 1)) ** 0.5
    for name, model in {
        "N=1e300": fm.Model(N=1e300, U=1e-6, s=0.01),
        "breathing at N=1e40": fm.Model(N=1e40, U=1e-3, s=0.2, r=1e-9),
    }.items():
        found = pl.concat(fm.estimate_speed(model, seed=seed) for seed in range(seeds))
        ratio = found.select(pl.mean("speed_se") / pl.std("speed")).item()
        yield f"error over scatter, {name}, is not below 1", bool(ratio >= least), f"{ratio:.2f}"

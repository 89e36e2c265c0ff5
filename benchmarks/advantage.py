"""The time that the estimators take to reach 1%, also against a run of known length."""

import time

import fishermuller as fm
from benchmarks._timing import header, row

CASES = [(1e9, 1e-3), (1e3, 1.0), (1e6, 1.0), (1e20, 1e-5), (1e100, 1.0)]
SEEDS = 2


def main() -> None:
    fm.advantage(fm.Model(N=1e9, U=1e-6, s=0.01, r=1), rel_error=0.5, seed=0)  # loads SciPy
    header(
        "N", "r", "ratio", "`advantage` to 1% (s)", "`estimate_speed` to 1% (s)", "over a bare run"
    )
    for size, r in CASES:
        model = fm.Model(N=size, U=1e-6, s=0.01, r=r)
        both = estimator = bare = 0.0
        for seed in range(SEEDS):
            start = time.perf_counter()
            result = fm.advantage(model, seed=seed).row(0, named=True)
            second = time.perf_counter()
            plan = fm.estimate_speed(model, seed=seed).row(0, named=True)
            third = time.perf_counter()
            # The same generations for somebody who had known how many to ask for.
            fm.simulate(
                model, generations=plan["generations"], replicates=plan["replicates"], seed=seed
            )
            bare += time.perf_counter() - third
            both += second - start
            estimator += third - second
        ratio = f"{result['ratio']:.3f} ± {result['ratio_se']:.3f}"
        times = (f"{total / SEEDS:.2f}" for total in (both, estimator))
        row(f"{size:.0e}", f"{r:g}", ratio, *times, f"{estimator / bare:.1f}")


if __name__ == "__main__":
    main()

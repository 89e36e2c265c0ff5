"""Runs the verification, a part on each core, and ends in PASS or FAIL."""

import argparse
import os
import pkgutil
import sys
from concurrent.futures import ThreadPoolExecutor

import fishermuller as fm
import verification
from verification._parts import run_in_own_process

PARTS = [
    module.name
    for module in pkgutil.iter_modules(verification.__path__)
    if not module.name.startswith("_")
]
# These start first, so that no core is left with a long part when the others have ended.
LONGEST = ["packaging", "lowest", "arm", "manual", "mixtures", "fitting", "experiments"]
THREAD_LIMITS = ["RAYON_NUM_THREADS", "POLARS_MAX_THREADS", "OMP_NUM_THREADS"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m verification", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(dict.fromkeys(LONGEST + PARTS))
    if unknown := sorted(set(parts) - set(PARTS)):
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    cores = fm.build_info()["threads"]
    os.environ |= dict.fromkeys(THREAD_LIMITS, "1")
    with ThreadPoolExecutor(cores) as pool:
        outcomes = [passed for own in pool.map(run_in_own_process, parts) for passed in own]
    print(f"{sum(outcomes)} passed, {outcomes.count(False)} failed")
    print("PASS" if all(outcomes) else "FAIL")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())

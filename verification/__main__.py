"""Runs the verification, a part on each core, and ends in PASS or FAIL."""

import argparse
import importlib
import multiprocessing
import os
import pkgutil
import sys
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import fishermuller as fm
import verification
from verification._commands import CommandError

PARTS = [
    module.name
    for module in pkgutil.iter_modules(verification.__path__)
    if not module.name.startswith("_")
]
# These start first, so that no core is left with a long part when the others have ended.
LONGEST = ["packaging", "lowest", "arm", "manual", "mixtures", "fitting", "experiments"]
THREAD_LIMITS = ["RAYON_NUM_THREADS", "POLARS_MAX_THREADS", "OMP_NUM_THREADS"]


def _checks(part: str) -> Iterator[verification.Check]:
    """Yield a part's checks. An error becomes its last check."""
    try:
        yield from importlib.import_module(f"verification.{part}").checks()
    except CommandError as error:
        yield "ran to its end", False, str(error)
    except Exception:
        yield "ran to its end", False, traceback.format_exc()


def _run(part: str) -> list[bool]:
    """Print each check as it ends, and return whether each passed."""
    outcomes, start = [], time.monotonic()
    for name, passed, detail in _checks(part):
        _say(f"{'ok  ' if passed else 'FAIL'} {part}: {name}: {detail}")
        outcomes.append(bool(passed))
    elapsed, cpu = time.monotonic() - start, sum(os.times()[:4])
    _say(f"     {part} took {elapsed:.0f} s, and {cpu:.0f} s of CPU")
    return outcomes


def _run_in_own_process(part: str) -> list[bool]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(_run, part).result()
        except BrokenExecutor:
            _say(f"FAIL {part}: ran to its end: its process died")
            return [False]


def _say(line: str) -> None:
    print(line + "\n", end="", flush=True)  # in one piece, as several processes print


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m verification", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(dict.fromkeys(LONGEST + PARTS))
    if unknown := sorted(set(parts) - set(PARTS)):
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    cores = fm.build_info()["threads"]
    os.environ |= dict.fromkeys(THREAD_LIMITS, "1")
    with ThreadPoolExecutor(cores) as pool:
        outcomes = [passed for own in pool.map(_run_in_own_process, parts) for passed in own]
    print(f"{sum(outcomes)} passed, {outcomes.count(False)} failed")
    print("PASS" if all(outcomes) else "FAIL")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Runs the verification and ends in PASS or FAIL."""

import argparse
import importlib
import pkgutil
import sys
import time
import traceback
from collections.abc import Iterator
from multiprocessing.pool import ThreadPool

import verification
from verification._commands import CommandError

PARTS = [
    module.name
    for module in pkgutil.iter_modules(verification.__path__)
    if not module.name.startswith("_")
]
# These wait for downloads and other programs, often on one core, so they run beside the rest.
INSTALLING = {"arm", "lowest", "packaging"}


def _checks(part: str) -> Iterator[verification.Check]:
    """An error fails its part and ends it, and the other parts still run."""
    try:
        yield from importlib.import_module(f"verification.{part}").checks()
    except CommandError as error:
        yield "ran to its end", False, str(error)
    except Exception:
        yield "ran to its end", False, traceback.format_exc()


def _run(parts: list[str]) -> list[bool]:
    """Print each check as it ends, and return whether each passed."""
    outcomes = []
    for part in parts:
        start = time.monotonic()
        for name, passed, detail in _checks(part):
            _say(f"{'ok  ' if passed else 'FAIL'} {part}: {name}: {detail}")
            outcomes.append(bool(passed))
        _say(f"     {part} took {time.monotonic() - start:.0f} s")
    return outcomes


def _say(line: str) -> None:
    print(line + "\n", end="", flush=True)  # in one piece, as two threads print


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m verification", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or PARTS
    if unknown := sorted(set(parts) - set(PARTS)):
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    with ThreadPool(1) as pool:
        beside = pool.apply_async(_run, [[part for part in parts if part in INSTALLING]])
        outcomes = _run([part for part in parts if part not in INSTALLING]) + beside.get()
    print(f"{sum(outcomes)} passed, {outcomes.count(False)} failed")
    print("PASS" if all(outcomes) else "FAIL")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())

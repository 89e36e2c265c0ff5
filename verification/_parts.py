"""Runs one part of the verification, and prints its checks."""

import importlib
import multiprocessing
import os
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

from verification import Check
from verification._commands import CommandError


def _checks(part: str) -> Iterator[Check]:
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


def run_in_own_process(part: str) -> list[bool]:
    """Run a part, and return whether each check passed. A crash fails only this part."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(_run, part).result()
        except BrokenExecutor:
            _say(f"FAIL {part}: ran to its end: its process died")
            return [False]


def _say(line: str) -> None:
    print(line + "\n", end="", flush=True)  # in one piece, as several processes print

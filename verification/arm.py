"""An ARM processor gives the same bits: the engine's tests and the seeded runs, under qemu.

Python, NumPy and Polars are those for aarch64 too. It needs Debian 12 on x86-64, and the network.
"""

import json
import re
import shutil
from collections.abc import Iterator

from verification import Check, _aarch64
from verification._commands import CHECKOUT, last_line, run

PACKAGE = _aarch64.HOME / "python/fishermuller"
RUNS = CHECKOUT / "tests/fixtures/release-0.1/runs.jsonl"
# Class updates in a run. The few dearer runs hold 94% of the work, which is too much to emulate.
# The rest have every scheme, rule and range of N, with up to six loci.
MAX_WORK = 1e7


def _tests() -> Iterator[tuple[str, list[str]]]:
    """What is checked, and by which tests of tests/releases/test_releases.py."""
    cases = [json.loads(line) for line in RUNS.read_text().splitlines()]
    seeds = [case["seed"] for case in cases if case["expected"]["work"] <= MAX_WORK]
    yield (
        f"{len(seeds)} of the {len(cases)} seeded runs have the release's bits",
        [f"test_a_seed_gives_the_same_numbers[{seed}]" for seed in seeds],
    )
    yield (
        "pickles from x86-64 continue alike",
        ["test_pickles_open_whole_and_continue[release-0.1]"],
    )


def _build_package() -> None:
    _aarch64.cargo("build", "--features", "python")
    shutil.rmtree(PACKAGE, ignore_errors=True)
    shutil.copytree(CHECKOUT / "python/fishermuller", PACKAGE)
    module = _aarch64.HOME / "build" / _aarch64.TARGET / "release/libfishermuller.so"
    shutil.copy(module, PACKAGE / "_core.abi3.so")


def _python(*arguments: str) -> str:
    command = _aarch64.emulated(_aarch64.SYSTEM / "usr/bin/python3", *arguments)
    path = f"{PACKAGE.parent}:{_aarch64.PACKAGES}"
    return run(*command, PYTHONPATH=path, FISHERMULLER_SIMD="")


def checks() -> Iterator[Check]:
    _aarch64.prepare()
    _build_package()
    simd = _python("-c", "import fishermuller as fm; print(fm.build_info()['simd'])").strip()
    yield "the engine chooses NEON", simd == "neon", simd

    for name, tests in _tests():
        options = "-q --tb=line -p no:cacheprovider"
        chosen = [f"tests/releases/test_releases.py::{test}" for test in tests]
        outcome = last_line(_python("-m", "pytest", *options.split(), *chosen))
        yield name, outcome.startswith(f"{len(tests)} passed"), outcome

    passed = sum(map(int, re.findall(r"ok\. (\d+) passed", _aarch64.cargo("test"))))
    yield "the engine's tests pass", passed > 0, f"{passed} passed"

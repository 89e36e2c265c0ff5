"""An ARM processor gives the same bits: the engine's tests and the seeded runs, under qemu.

Python, NumPy and Polars are those for aarch64 too. It needs Debian 12 on x86-64, and the network.
"""

import json
import re
import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import fishermuller as fm
from verification import Check, _aarch64
from verification._commands import CHECKOUT, last_line, run

PACKAGE = _aarch64.HOME / "python/fishermuller"
PICKLES = "tests/releases/test_checkpoints.py::test_pickled_populations[release-0.1]"


def _build_package() -> None:
    _aarch64.cargo("build", "--features", "python")
    shutil.rmtree(PACKAGE, ignore_errors=True)
    shutil.copytree(CHECKOUT / "python/fishermuller", PACKAGE)
    module = _aarch64.HOME / "build" / _aarch64.TARGET / "release/libfishermuller.so"
    shutil.copy(module, PACKAGE / "_core.abi3.so")


def _python(*arguments: str) -> str:
    command = _aarch64.emulated(_aarch64.SYSTEM / "usr/bin/python3", *arguments)
    path = f"{PACKAGE.parent}:{_aarch64.PACKAGES}:{CHECKOUT / 'tests'}"
    return run(*command, PYTHONPATH=path, FISHERMULLER_SIMD="")


def _seeded_runs() -> Iterator[Check]:
    script = "-m", "helpers.varied_runs"
    path = f"{Path(fm.__file__).parent.parent}:{CHECKOUT / 'tests'}"
    ours, theirs = run(sys.executable, *script, PYTHONPATH=path), _python(*script)
    same = defaultdict(list)
    for (kind, one), (_, other) in zip(json.loads(ours), json.loads(theirs), strict=True):
        same[kind].append(one == other)
    for kind, own in same.items():
        yield f"the bits of x86-64, for {kind}", all(own), f"{sum(own)} of {len(own)} runs"


def _continuous_effects() -> Check:
    """SciPy makes their table, so only its id gives the same model on both processors."""
    table = "import fishermuller as fm; print(*fm.gamma_effects(mean=5, shape=2, s=1).values())"
    theirs, ours = map(float, _python("-c", table).split()), fm.gamma_effects(mean=5, shape=2, s=1)
    gap = max(abs(one - other) for one, other in zip(theirs, ours.values(), strict=True))
    return "continuous effects differ only by rounding", gap < 1e-13, f"by up to {gap:.1e}"


def checks() -> Iterator[Check]:
    _aarch64.prepare()
    _build_package()
    simd = _python("-c", "import fishermuller as fm; print(fm.build_info()['simd'])").strip()
    yield "the engine chooses NEON", simd == "neon", simd

    yield from _seeded_runs()
    yield _continuous_effects()

    outcome = last_line(_python("-m", "pytest", "-q", "--tb=line", "-pno:cacheprovider", PICKLES))
    yield "pickles from x86-64 open whole and go on", outcome.startswith("1 passed"), outcome

    passed = sum(map(int, re.findall(r"ok\. (\d+) passed", _aarch64.cargo("test"))))
    yield "the engine's tests pass", passed > 0, f"{passed} passed"

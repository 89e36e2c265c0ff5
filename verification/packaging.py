"""The wheel, the sdist and a Git URL each install in a clean environment and run the main job.

This compiles the engine three times and downloads the dependencies. The Git URL gives the last
commit; the others are built from the working tree.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from verification import Check

CHECKOUT = Path(__file__).resolve().parent.parent
MAIN_JOB = "advantage --N 1e9 --U 1e-6 --s 0.01 --r 1 --seed 1 --plot plot.png --out ratio.json"
STUDY = """
model = {N = 1e6, U = 1e-4, s = 0.01}
run = {generations = 1e4, replicates = 2}
"""
# v_s/v_a for the main job, from long runs.
RATIO = 1.69


def _run(home: Path, *command: str | Path, cwd: Path | None = None) -> str:
    """The three builds share one target folder, so that the dependencies compile once."""
    hidden = ("PYTHONPATH", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment.setdefault("CARGO_TARGET_DIR", str(home / "target"))
    done = subprocess.run(command, cwd=cwd or home, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-3000:]}")
    return done.stdout


def _install_and_run(home: Path, name: str, source: str | Path) -> tuple[bool, str]:
    place = home / name
    _run(home, sys.executable, "-m", "venv", place)
    python, command = place / "bin/python", place / "bin/fishermuller"
    _run(home, python, "-m", "pip", "install", "--no-compile", source)
    (place / "study.toml").write_text(STUDY)
    for job in (MAIN_JOB, "sweep study.toml --out study", "summary study"):
        _run(home, command, *job.split(), cwd=place)

    probe = "import fishermuller as fm; print(fm.build_info()['optimised'], fm.__file__)"
    optimised, file = _run(home, python, "-c", probe).strip().split(" ", 1)
    package = Path(file).resolve().parent
    whole = all((package / part).exists() for part in ("py.typed", "_core.pyi"))
    (row,) = json.loads((place / "ratio.json").read_text())
    right = math.isclose(row["ratio"], RATIO, abs_tol=0.01 + 5 * row["ratio_se"])
    passed = right and whole and optimised == "True" and package.is_relative_to(place)
    ratio = f"v_s/v_a = {row['ratio']:.3f} +- {row['ratio_se']:.3f}"
    return passed, f"{ratio}, optimised: {optimised}, typed: {whole}"


def checks() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name).resolve()
        for step in ("build", "sdist"):
            _run(home, sys.executable, "-m", "maturin", step, "--out", home, cwd=CHECKOUT)
        (wheel,), (sdist,) = home.glob("*.whl"), home.glob("*.tar.gz")
        yield "one wheel serves every Python", "-abi3-" in wheel.name, wheel.name

        commit = _run(home, "git", "rev-parse", "HEAD", cwd=CHECKOUT).strip()
        sources = {"wheel": wheel, "sdist": sdist, "git": f"git+{CHECKOUT.as_uri()}@{commit}"}
        for kind, source in sources.items():
            try:
                yield kind, *_install_and_run(home, kind, str(source))
            except RuntimeError as error:
                yield kind, False, str(error)

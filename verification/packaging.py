"""The wheel, the sdist and a Git URL each install, and run a user's jobs outside the checkout.

The jobs run with no Rust on the PATH, and the wheel also installs without it. This compiles the
engine three times and downloads the dependencies. The Git URL gives the last commit; the others
are built from the working tree.
"""

import json
import math
import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import tskit

from verification import Check
from verification._commands import CHECKOUT, CommandError, install, new_environment, run
from verification._references import compare

JOBS = [
    "advantage --N 1e9 --U 1e-6 --s 0.01 --r 1 --seed 1 --plot ratio.png --out ratio.json",
    "invasion --N 1e4 --U 1e-4 --s 0.05 --invader cost=0 --frequency 0.2 --seed 1 --out wins.json",
    "sweep study.toml --out study",
    "summary study",
    "genealogy --N 1e9 --U 1e-5 --s 0.02 --generations 1000 --samples 20 --every 100 --seed 1 "
    "--out sample.trees --plot muller.png",
    "simulate --N 1e6 --U 1e-5 --s 0.05 --loci 1 --generations 500 --record-every 100 "
    "--replicates 6 --seed 1 --out lines.csv",
    "fit lines.csv --population replicate --fitness log_mean_fitness --scale log "
    "--N 1e6 --U 1e-5 --loci 1 --vary s=0.01:0.2 --seed 1 --out posterior.json",
    "simulate --N 150 --U 0.1 --s 0.08 --r 1 --loci 60 --recombination genetic_map(0.3) "
    "--generations 120 --record-every 120 --replicates 400 --seed 1 --out genome.json",
]
STUDY = """
model = {N = 1e6, U = 1e-4, s = 0.01}
run = {generations = 1e4, replicates = 2}
"""
# v_s/v_a for the main job, from long runs.
RATIO = 1.69
# The genome's mean mutations and their error, from tests/reference/genomes.jsonl. There neighbours
# recombine with the chance 0.005, as they do on this map.
MUTATIONS = 52.5682, 0.087
# What the jobs above put in.
FREQUENCY = 0.2
SAMPLES = 11 * 20
S = 0.05


def _use(python: Path, kind: str, place: Path) -> Iterator[Check]:
    """Run the jobs in the new folder `place`, and read what they wrote."""
    place.mkdir()
    (place / "study.toml").write_text(STUDY)
    for job in JOBS:
        run(python.with_name("fishermuller"), *job.split(), cwd=place, PATH=python.parent)

    probe = "import fishermuller as fm; print(fm.build_info()['optimised'], fm.__file__)"
    optimised, file = run(python, "-c", probe, cwd=place).strip().split(" ", 1)
    package = Path(file).resolve().parent
    typed = all((package / part).exists() for part in ("py.typed", "_core.pyi"))
    passed = typed and optimised == "True" and package.is_relative_to(python.parent.parent)
    yield f"{kind} installs", passed, f"optimised: {optimised}, typed: {typed}"

    (row,) = json.loads((place / "ratio.json").read_text())
    passed = math.isclose(row["ratio"], RATIO, abs_tol=0.01 + 5 * row["ratio_se"])
    yield f"{kind}, main job", passed, f"v_s/v_a = {row['ratio']:.3f} +- {row['ratio_se']:.3f}"

    (row,) = json.loads((place / "wins.json").read_text())
    chance, error = row["probability"], row["probability_se"]
    passed = abs(chance - FREQUENCY) < 4 * error < FREQUENCY
    yield f"{kind}, neutral invasion", passed, f"{chance:.3f} +- {error:.3f} from {FREQUENCY}"

    ts = tskit.load(place / "sample.trees")
    passed = ts.num_samples == SAMPLES and ts.num_mutations > 0
    yield f"{kind}, genealogy", passed, f"{ts.num_samples} samples, {ts.num_mutations} mutations"

    draws = [draw["s"] for draw in json.loads((place / "posterior.json").read_text())]
    mean = statistics.mean(draws)
    spread = statistics.stdev(draws)
    passed = abs(mean - S) < 4 * spread < S
    yield f"{kind}, fit", passed, f"s = {mean:.4f} +- {spread:.4f} where it was {S}"

    rows = json.loads((place / "genome.json").read_text())
    mutations = [row["mean_mutations"] for row in rows if row["generation"]]
    yield compare(f"{kind}, genome with a map", mutations, *MUTATIONS)


def _compile_and_install(python: Path, source: str | Path, target: Path) -> None:
    """Install from source, with the dependencies that `target` holds from an earlier build."""
    # The old dates in an sdist must not pass for an engine that is already built.
    run("cargo", "clean", "--release", "--package", "fishermuller", CARGO_TARGET_DIR=target)
    install(python, source, CARGO_TARGET_DIR=target)


def checks() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name).resolve()
        run("make", "wheel", f"DIST={home}")
        (wheel,) = home.glob("*.whl")
        portable = "-abi3-" in wheel.name and "manylinux_2_17" in wheel.name
        yield "one wheel serves every Python, from glibc 2.17", portable, wheel.name

        python = new_environment(home / "environment")
        install(python, "--only-binary", ":all:", wheel, PATH=python.parent)
        yield from _use(python, "wheel", home / "wheel")

        run(sys.executable, "-m", "maturin", "sdist", "--out", home)
        (sdist,) = home.glob("*.tar.gz")
        commit = run("git", "rev-parse", "HEAD").strip()
        target = Path(os.environ.get("CARGO_TARGET_DIR", home / "target"))
        for kind, source in {"sdist": sdist, "git": f"git+{CHECKOUT.as_uri()}@{commit}"}.items():
            try:
                run(python, "-m", "pip", "uninstall", "--yes", "fishermuller", cwd=home)
                _compile_and_install(python, str(source), target)
                yield from _use(python, kind, home / kind)
            except CommandError as error:
                yield kind, False, str(error)

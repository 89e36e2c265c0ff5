"""What the Makefile runs, and the files that describe a release."""

import re
import subprocess
import tomllib
from pathlib import Path

import polars as pl
import pytest

from scripts import first_run
from verification.lowest import at_lowest

ROOT = Path(__file__).parents[2]


def quietly(script):
    command = ["sh", ROOT / "scripts/quietly", "Working", "sh", "-c", script]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_step_that_works_takes_one_line():
    done = quietly("echo chatter; echo more >&2")
    assert re.fullmatch(r"Working \.\.\. done in \d+ s\n", done.stdout)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_step_that_fails_shows_its_output():
    done = quietly("echo $((6 * 7)); echo $((7 * 8)) >&2; exit 3")
    assert (done.returncode, done.stdout) == (3, "Working ... failed\n")
    assert done.stderr.endswith("\n42\n56\n")


def test_the_first_table_is_narrow_and_in_order():
    rows = [(n, r, n + r, 0.02) for n in (3.0, 50.0) for r in (1.0, 1e-5, 1e-3)]
    frame = pl.DataFrame(rows, schema=["log10_N", "r", "ratio", "ratio_se"], orient="row")
    lines = first_run.table(frame).splitlines()
    assert max(map(len, lines)) <= 80
    assert [re.split(r"\s\s+", line.strip()) for line in lines] == [
        ["N", "r = 1e-05", "r = 0.001", "r = 1"],
        ["1e3", "3.000 +- 0.020", "3.001 +- 0.020", "4.000 +- 0.020"],
        ["1e50", "50.000 +- 0.020", "50.001 +- 0.020", "51.000 +- 0.020"],
    ]


@pytest.mark.parametrize(
    ("declared", "pinned"),
    [("a>=1.9.4,<2", "a==1.9.4"), ("a[b]>=2025.1", "a[b]==2025.1"), ("a", "a")],
)
def test_a_requirement_is_pinned_at_its_lower_bound(declared, pinned):
    assert at_lowest(declared) == pinned


def test_the_citation_has_the_version_of_the_crate():
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text().splitlines()

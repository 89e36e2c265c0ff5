"""Serial transfer, against cells that double in step and are then diluted."""

import json
import math
from pathlib import Path

import pytest

import fishermuller as fm
from fishermuller.cli.options import models_of

REFERENCE = Path(__file__).parents[1] / "reference" / "transfers.jsonl"


@pytest.mark.parametrize("case", list(map(json.loads, REFERENCE.read_text().splitlines())))
def test_the_speed_is_that_of_doubling_and_dilution(case):
    sizes = fm.serial_transfer(case["founders"], doublings=case["doublings"])
    model = fm.Model(N=sizes, U=case["U"], s=case["s"], loci=1)
    speed, se = case["speed"]
    found = fm.estimate_speed(model, rel_error=3 * se / speed, seed=1).row(0, named=True)
    error = 4 * math.hypot(se, found["speed_se"])
    assert speed - error < found["speed"] < 1.07 * speed + error


def test_a_transfer_drifts_as_much_as_one_sample_of_the_founders():
    sizes = fm.serial_transfer(1000, doublings=20).sizes
    assert sum(1 / size for size in sizes) == pytest.approx(1 / 1000, rel=1e-5)


def test_the_command_line_takes_serial_transfers():
    given = "serial_transfer(1e400,2), serial_transfer(10, doublings=1)"
    models = models_of({"N": given, "U": "0", "s": "0"})
    assert [model.N for model in models] == [fm.Cycle(["2e400", "4e400"]), fm.Cycle([20])]


@pytest.mark.parametrize(
    ("founders", "doublings", "words"),
    [(0, 7, "founders must"), ("inf", 7, "founders"), (10, 0, "doublings"), (10, 6.6, "whole")],
)
def test_a_bad_transfer_is_named(founders, doublings, words):
    with pytest.raises(ValueError, match=words):
        fm.serial_transfer(founders, doublings=doublings)

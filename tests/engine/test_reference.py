"""A quick part of the reference values. `python -m verification reference` runs them all."""

import pytest

from verification import reference

FINITE = [
    row
    for row in reference.table("finite.csv")
    if (row["N"] == 1e3 and row["r"] == 1e-3)
    or (row["N"] == 1e9 and row["r"] == 1e-5)
    or (row["N"] == 1e20 and row["double"])
    or (row["N"] >= 1e100 and row["loci"] == 1 and row["U"] == 1e-6)
]
# Eight loci with r = 1 take as long as all the other rows.
INDIVIDUALS = [row for row in reference.individuals() if row["model"]["r"] < 1]
HUGE = [
    row
    for row in reference.table("huge.csv")
    if row["log10_N"] <= 1000 or (row["log10_N"] == 5000 and row["double"])
]


@pytest.mark.parametrize(
    "row", FINITE, ids=lambda row: f"{row['N']:g}-{row['loci']:g}-{row['r']:g}"
)
def test_finite(row):
    assert [check for check in reference.finite_row(row) if not check[1]] == []


@pytest.mark.parametrize("row", HUGE, ids=lambda row: f"{row['log10_N']:g}")
def test_huge(row):
    _, passed, detail = reference.huge_row(row)
    assert passed, detail


@pytest.mark.parametrize("row", INDIVIDUALS, ids=lambda row: str(row["model"]))
def test_individuals(row):
    _, passed, detail = reference.individuals_row(row, replicates=200)
    assert passed, detail


@pytest.mark.parametrize("row", reference.individuals("epistasis.jsonl"))
def test_epistasis(row):
    checks = reference.epistasis_row(row | {"replicates": 200})
    assert [check for check in checks if not check[1]] == []

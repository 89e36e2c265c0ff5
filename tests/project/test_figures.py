import importlib

import polars as pl
import pytest

from analysis.__main__ import LABELS, SCRIPTS, main
from analysis.lattice_error import sweep_error


def test_every_script_can_be_called():
    assert {"ratchet", *LABELS.values()} <= set(SCRIPTS)
    for name in SCRIPTS:
        assert callable(importlib.import_module(f"analysis.{name}").make)


def test_a_figure_is_written_with_its_data(tmp_path):
    main(["rs"], out=tmp_path / "new")
    assert (tmp_path / "new/rs.png").stat().st_size > 5000
    assert pl.read_csv(tmp_path / "new/rs.csv")["generation"].max() == 1000


@pytest.mark.parametrize("shape", [1, 4])
def test_the_lattice_error_of_rare_sweeps_is_the_added_variance(shape):
    # Weak effects x gain 2 x^2 each, and the lattice adds s^2 / 6 to the mean of x^2.
    expected = (1 / 5) ** 2 / (6 + 6 / shape)
    assert sweep_error(0.001, shape, 0.001 / 5) == pytest.approx(expected, rel=0.01)

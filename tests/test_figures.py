import importlib

import polars as pl

from analysis.__main__ import SCRIPTS, main


def test_every_script_can_be_called():
    assert {"rs", "file_s1", "huge"} <= set(SCRIPTS)
    for name in SCRIPTS:
        assert callable(importlib.import_module(f"analysis.{name}").make)


def test_a_figure_is_written_with_its_data(tmp_path):
    main(["rs"], out=tmp_path / "new")
    assert (tmp_path / "new" / "rs.png").stat().st_size > 5000
    assert pl.read_csv(tmp_path / "new" / "rs.csv")["generation"].max() == 1000

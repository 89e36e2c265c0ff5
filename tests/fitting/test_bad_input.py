import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.fitting import simulator
from helpers.fits import BOUNDS, MODEL, measured, quiet_fit

DATA = pl.DataFrame({"population": "a", "generation": [0, 5], "log_fitness": [0.0, 0.1]})
COUNTS = DATA.drop("log_fitness").with_columns(mutations=0)
TREATED = pl.concat(DATA.with_columns(treatment=pl.lit(name)) for name in "ab")
SEASONS = MODEL.replace(s=fm.Schedule({0: 0.1, 3: 0.2}))


@pytest.mark.parametrize(
    "changes, error, message",
    [
        ({"data": DATA.head(1)}, ValueError, "a single time point, 0"),
        ({"data": DATA.with_columns(-pl.col("generation"))}, ValueError, "row 1: generation"),
        ({"data": DATA.with_columns(log_fitness=np.inf)}, ValueError, "row 0: log_fitness"),
        ({"data": DATA.with_columns(mutations=0.5)}, ValueError, "mutations must be a whole"),
        ({"data": DATA.drop("log_fitness")}, ValueError, "must have the columns"),
        ({"data": "lines.csv"}, TypeError, "a frame from fm.read_experiment"),
        (
            {"data": pl.DataFrame({"population": 1, "generation": range(20_002), "mutations": 0})},
            fm.SizeLimitError,
            "the limit is 20,000",
        ),
        ({"model": [MODEL]}, TypeError, "one Model"),
        (
            {"model": MODEL.replace(loci=2, s=[0.1, 0.2])},
            ValueError,
            "s can only vary if it is one",
        ),
        (
            {"model": MODEL.replace(N="inf"), "data": DATA.with_columns(mutations=1)},
            ValueError,
            "need a finite N",
        ),
        ({"vary": {}}, ValueError, "at least one"),
        ({"vary": {"u": (1e-6, 1e-3)}}, ValueError, "the nearest is 'U'"),
        ({"vary": {"U": 1e-3}}, TypeError, "must be a pair"),
        ({"vary": {"U": (1e-3, 1e-6)}}, ValueError, "bounds of U are reversed"),
        ({"vary": {"U": (1e-3, 1e-3), "noise": (0.1, 0.1)}}, ValueError, "nothing is left to fit"),
        ({"vary": {"loci": (1, 2.5)}}, ValueError, "each bound of loci must be a whole number"),
        ({"vary": {"day_noise": (-1, 1)}}, ValueError, "each bound of day_noise"),
        ({"vary": {"growth": (1, 2)}}, ValueError, "growth, which no model has"),
        ({"vary": {"migration": (0, 1)}}, ValueError, "migration needs demes"),
        ({"vary": {"a.s": (0, 1)}}, ValueError, "'a', which data lacks: it has no treatments"),
        ({"data": COUNTS, "vary": {"offset": (0, 1)}}, ValueError, "data has no fitness"),
        ({"data": DATA.with_columns(log_fitness_se=-0.1)}, ValueError, "row 0: log_fitness_se"),
        ({"data": DATA.with_columns(mean_mutations=-1)}, ValueError, "row 0: mean_mutations"),
        ({"model": {"a": MODEL}}, ValueError, "data has no treatments"),
        ({"data": TREATED, "model": {"a": MODEL}}, ValueError, "the treatment 'b' has no model"),
        ({"data": TREATED, "model": dict.fromkeys("abc", MODEL)}, ValueError, "'c', which data"),
        ({"data": TREATED, "model": dict.fromkeys("aAb", MODEL)}, ValueError, "a treatment twice"),
        ({"data": TREATED, "model": {"a": MODEL, "b": 1}}, TypeError, "one for each treatment"),
        ({"data": TREATED, "vary": {"c.s": (0, 1)}}, ValueError, r"are \['a', 'b'\]"),
        ({"data": TREATED, "vary": {"a.day_noise": (0, 1)}}, ValueError, "shared by all"),
        (
            {"data": TREATED, "vary": dict.fromkeys(["s", "a.s", "b.s"], (0, 1))},
            ValueError,
            "s in vary is of no use",
        ),
        ({"data": TREATED.head(3)}, ValueError, "'b' has no measurement after generation 0"),
        (
            {"data": TREATED.with_columns(treatment=pl.Series(["a", None] * 2))},
            ValueError,
            "row 1: treatment",
        ),
        (
            {"data": TREATED, "model": {"a": MODEL, "b": SEASONS}},
            ValueError,
            "the model of 'b' has s=Schedule",
        ),
        (
            {"data": pl.DataFrame({"treatment": range(13)}).join(DATA, how="cross")},
            fm.SizeLimitError,
            "13 treatments; the limit is 12",
        ),
        ({"path": 5}, TypeError, "path must be the name"),
        ({"vary": {"U": (1e-3, np.nan)}}, ValueError, "each bound of U"),
        ({"vary": {"U": (1e-3, 2)}}, ValueError, "invalid at the bounds U=2"),
        ({"vary": {"epistasis": (-1, 1)}}, ValueError, "invalid at the bounds epistasis=-1"),
        ({"vary": {"neutral_rate": (-1, 1)}}, ValueError, "each bound of neutral_rate"),
        ({"max_work": 0}, ValueError, "max_work"),
        ({"executor": "dask"}, TypeError, "executor"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(changes, error, message, monkeypatch):
    monkeypatch.setattr(simulator, "assay", None)
    with pytest.raises(error, match=message):
        fm.fit(**{"data": DATA, "model": MODEL, "vary": BOUNDS} | changes)


@pytest.mark.parametrize("groups", ["strain", "deme"])
def test_a_parameter_that_every_group_overrides_is_refused(groups):
    def fit(second):
        model = MODEL.replace(**{f"{groups}s": {"a": {"U": 1e-4}, "b": second}})
        return quiet_fit(measured(), model, vary={"U": (1e-6, 1e-4)}, max_work=1)

    with pytest.raises(ValueError, match=f"no model has: every {groups} has its own U"):
        fit({"U": 2e-4})
    assert "U" in fit({"s": 0.2}).samples.columns

"""`where`, `treatment`, `error`, `mean_mutations`, and a generation given as a number."""

import math

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.errors import InputWarning
from fishermuller.io.experiments.reader import OPTIONAL, SCHEMA
from helpers.lab_tables import lines

NAMES = {"population": "Line", "fitness": "W", "scale": "log"}
TABLE = lines(
    "Line,Regime,Medium,Plate,Generation,W,SE,Sum / A,sexual,YPD,1,100,0.1,0.01,2.5 / "
    "A,asexual,YPD,2.0,100,0.2,0.02, / B,Sexual,SC,3,100,0.4,0.0,1"
)
TREATED = NAMES | {"treatment": "Regime"}


def test_optional_columns_come_only_when_asked_for(read):
    assert read(TABLE, where={"Regime": "asexual"}, **NAMES).schema == SCHEMA
    data = read(TABLE, error="SE", mean_mutations="Sum", **TREATED)
    assert data.schema == pl.Schema({**SCHEMA, **OPTIONAL})
    assert data.rows() == [
        ("A", 100, 0.1, None, "sexual", 0.01, 2.5),
        ("A", 100, 0.2, None, "asexual", 0.02, None),
        ("B", 100, 0.4, None, "sexual", 0.0, 1.0),
    ]


@pytest.mark.parametrize(
    "where, kept",
    [
        ({"medium": "ypd"}, [0.1, 0.2]),
        ({"Medium": ["SC", "YPD"]}, [0.1, 0.2, 0.4]),
        ({"Medium": {"YPD"}, "Plate": 2}, [0.2]),
        ({"Plate": "2"}, [0.2]),
        ({"Plate": np.array([1, 3])}, [0.1, 0.4]),
        ({"Line": "B", "Generation": 1e2}, [0.4]),
        ({"Sum": None}, [0.2]),
        ({}, [0.1, 0.2, 0.4]),
    ],
)
def test_where(read, tmp_path, where, kept):
    assert read(TABLE, where=where, **TREATED)["log_fitness"].to_list() == kept
    frame = pl.read_csv(tmp_path / "table.csv")
    assert fm.read_experiment(frame, where=where, **TREATED)["log_fitness"].to_list() == kept


def test_where_tells_numbers_apart(read):
    table = "Line,Id,100,200 / A,12345678901234567,0.1,0.2 / B,12345678901234568,0.1,0.2"
    data = read(lines(table), where={"Id": 12345678901234568}, **NAMES)
    assert set(data["population"]) == {"B"}
    table = "Line,Dose,100,200 / A,1.000,0.1,0.2 / B,1000.000,0.1,0.2"
    with pytest.raises(ValueError, match=r"where would leave out '1\.000'"):
        read(lines(table), where={"Dose": 1000}, **NAMES)


def test_rows_that_where_leaves_out_need_not_be_readable(read):
    table = lines("Line,Kind,100,200 / A,a,0.1,0.2 / Mean,all,see above,0.2")
    assert len(read(table, where={"Kind": "a"}, **NAMES)) == 2


@pytest.mark.parametrize("scale, factor", [("relative", 1), ("growth_ratio", math.log(2))])
def test_the_error_of_a_ratio_becomes_that_of_its_logarithm(read, scale, factor):
    data = read("generation,W,SE\n5,1.25,0.01\n", fitness="W", error="SE", scale=scale)
    draws = factor * np.log(np.random.default_rng(1).normal(1.25, 0.01, 20_000))
    assert data["log_fitness_se"].item() == pytest.approx(draws.std(), rel=4 / math.sqrt(40_000))


@pytest.mark.parametrize(
    "table",
    [
        "Line,Regime,100,SE,200,SE / A,x,0.1,0.01,0.2,0.02",
        "Line,Regime,G100_W,G200_W,G200_SE,G100_SE / A,x,0.1,0.2,0.02,0.01",
        "Line,Regime,100,200,SE 100,SE 200 / A,x,0.1,0.2,0.01,0.02",
    ],
)
def test_errors_and_treatments_in_a_wide_table(read, table):
    data = read(lines(table), error="SE", **TREATED)
    assert data.rows() == [("A", 100, 0.1, None, "x", 0.01), ("A", 200, 0.2, None, "x", 0.02)]


def test_mean_mutations_alone(read):
    expected = [("A", 100, None, None, 1.052), ("A", 200, None, None, 3.0)]
    for table in ("Line,100,200 / A,1.052,3", "Line;Generation;Sum / A;100;1,052 / A;200;3"):
        assert read(lines(table), population="Line", mean_mutations="Sum").rows() == expected


def test_one_generation_for_all(read):
    data = read(lines("Line,W / A,0.1 / B,0.2"), generation=960, **NAMES)
    assert data.rows() == [("A", 960, 0.1, None), ("B", 960, 0.2, None)]
    data = read(lines("W / 0.1 / 0.2"), generation=9.6e2, fitness="W", scale="log")
    assert data.rows() == [("1", 960, 0.1, None), ("1", 960, 0.2, None)]


def test_an_untreated_control_may_be_called_none(read):
    data = read(lines("Line,Regime,100,200 / A,none,0.1,0.2"), **TREATED)
    assert data["treatment"].to_list() == ["none"] * 2


@pytest.mark.parametrize("name", ["+drug", "-drug", "=x", "@37", "'+drug", "+", "-", "Na", "none"])
def test_names_come_back_from_a_written_table(tmp_path, name):
    data = pl.DataFrame({"population": ["+ara", "Na"], "generation": 5, "W": 0.1, "kind": name})
    fm.write(data, tmp_path / "a.csv")
    for where in (None, {"kind": name}):
        back = fm.read_experiment(
            tmp_path / "a.csv", fitness="W", scale="log", treatment="kind", where=where
        )
        assert back.select("population", "treatment").rows() == [("+ara", name), ("Na", name)]


def test_na_is_a_treatment_only_if_where_lists_it(read):
    table = TABLE.replace("Sexual", "NA")
    with pytest.raises(ValueError, match=r"row 4, column 'Regime': this has no treatment.* where"):
        read(table, **TREATED)
    assert read(table, where={"Regime": "NA"}, **TREATED)["treatment"].to_list() == ["NA"]


def test_a_bare_na_among_quoted_names_is_missing(read):
    table = lines('"Line","Regime","100","200" / "A","sexual",0.1,0.2 / "reference",NA,0.0,0.0')
    with pytest.warns(InputWarning, match="the rows 3 have no treatment, and are left out"):
        assert set(read(table, **TREATED)["population"]) == {"A"}
    with pytest.raises(ValueError, match="this has no treatment"):
        read(table.replace("NA", '"NA"'), **TREATED)


def test_an_error_may_be_missing(read):
    data = read(TABLE.replace("0.02", ""), error="SE", **TREATED)
    assert data["log_fitness_se"].to_list() == [0.01, None, 0]


def test_a_number_for_generation_must_agree_with_its_column(read):
    table = lines("Line,Generation,W / A,500,0.1 / A,900,0.2")
    with pytest.raises(ValueError, match=r"'500', '900'. Give generation='Generation', or keep"):
        read(table, generation=900, **NAMES)
    data = read(table, generation=900, where={"Generation": 900}, **NAMES)
    assert data.rows() == [("A", 900, 0.2, None)]


@pytest.mark.parametrize(
    "old, new, names, message",
    [
        ("", "", {"where": {"Medium": ["YPD", "CS"]}}, "asks for 'CS', .* hold 'YPD', 'SC'"),
        (",YPD,2", ",,2", {"where": {"Medium": "YPD"}}, "row 3, .* the value above may hold"),
        (",SC,", ",YPD.,", {"where": {"Medium": "YPD"}}, "where would leave out 'YPD.'"),
        ("", "", {"where": {"Medium": "SC", "Line": "A"}}, "where keeps no row"),
        ("", "", {"where": {"Medium": []}}, "where keeps no row"),
        ("", "", {"where": {"Media": "SC"}}, "'Media' for where; the nearest is 'Medium'"),
        ("", "", {"treatment": "Regimen"}, "no column 'Regimen' for treatment"),
        ("", "", {"treatment": None}, "'Regime': rows of one population and generation differ"),
        ("Sexual", "sexual.", {}, "may be one name or two"),
        ("Sexual", "", {}, "row 4, column 'Regime': this has no treatment"),
        ("0.02", "-0.02", {"error": "SE"}, "row 3, column 'SE': error cannot be negative"),
        ("0.02", "inf", {"error": "SE"}, "row 3, column 'SE': 'inf' is not a finite number"),
        ("", "", {"error": "W"}, "fitness and error name the same column"),
        ("", "", {"error": "SE", "fitness": None, "scale": None}, "needs its scale"),
        ("2.5", "-2.5", {"mean_mutations": "Sum"}, "row 2, column 'Sum': .* cannot be negative"),
        ("2.5", '"2,500"', {"mean_mutations": "Sum"}, "'2,500' may be 2.5 or 2500"),
        ("", "", {"generation": -1}, "generation must be a whole number"),
        ("", "", {"generation": 9.5}, "generation must be a whole number"),
        ("", "", {"generation": math.nan}, "generation must be a whole number"),
        ("", "", {"sheet": "assays"}, "is no workbook, so it has no sheet 'assays'"),
    ],
)
def test_bad_input_is_named(read, old, new, names, message):
    with pytest.raises(ValueError, match=message):
        read(TABLE.replace(old, new), **TREATED | names)


def test_each_generation_needs_its_errors(read):
    with pytest.raises(ValueError, match="'100': these fitnesses have no column of errors"):
        read(lines("Line,100,200,SE / A,0.1,0.2,0.01"), error="SE", **NAMES)


@pytest.mark.parametrize(
    "names",
    [
        {"where": "Medium"},
        {"where": {1: "YPD"}},
        {"where": {"Medium": [["YPD"]]}},
        {"where": {"Plate": lambda plate: plate > 1}},
        {"generation": True},
        {"generation": [100]},
        {"treatment": 1},
        {"error": 0.01},
        {"sheet": 0},
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(read, names):
    with pytest.raises(TypeError, match=next(iter(names))):
        read(TABLE, **NAMES | names)

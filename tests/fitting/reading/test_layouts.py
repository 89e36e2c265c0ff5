"""Every number is read as what it is or named as left out, and two readings get a message."""

import re

import pandas as pd
import pytest

import fishermuller as fm
from fishermuller.fitting.reading.experiment import read_and_tell
from helpers.lab_tables import lines, warned

WIDE = {"population": "Line", "scale": "log"}
LONG = WIDE | {"fitness": "W"}
TWO = [("A", 100, 0.1, None), ("A", 200, 0.2, None)]
TABLE = "Line,100,200 / A,0.1,0.2"


@pytest.mark.parametrize(
    "name",
    [
        *("Grand Total", "Std. Dev.", "Mean (n=2)", "S.E.M.", "95% CI", "Mean ± SD", "A Total"),
        *("Number of lines", "GrandTotal"),
        *("Average of lines", "St. dev", "Standard errors", "Mittelwert", "SD (n = 12)"),
    ],
)
def test_a_summary_is_no_population(read, name):
    with pytest.raises(ValueError, match=r"row 3, column 'Line': .* looks like a summary"):
        read(lines(f"{TABLE} / {name},0.01,0.02"), **WIDE)


@pytest.mark.parametrize(
    "name",
    ["error-prone", "Low variance 2", "SD1", "SD-Ura", "Max B", "SE 2", "Meander", "N", "Ancestor"],
)
def test_a_name_may_be_like_a_summary(read, name):
    assert read(lines(f"{TABLE} / {name},0.01,0.02"), **WIDE)["population"][-1] == name


@pytest.mark.parametrize(
    "table, names",
    [
        ("Line,G100_W,G200_W / A,0.1,0.2", LONG),
        ("Line,Gen-100,Gen-200 / A,0.1,0.2", WIDE),
        ("Line,W (gen 100),W (gen 200) / A,0.1,0.2", LONG),
        ("Line,After 100 generations,After 200 generations / A,0.1,0.2", WIDE),
        (
            "Line,Gen100_n,Gen100_s_zeroed,Gen200_s_zeroed / A,7,0.1,0.2",
            WIDE | {"fitness": "s_zeroed"},
        ),
        ("Plate 7,by line,in YPD,at 30 C / Line,100,200 / A,0.1,0.2", WIDE),
        (",Generation, / Line,100,200 / A,0.1,0.2", WIDE),
        (",Fitness of plate 7, / Line,100,200 / A,0.1,0.2", WIDE),
        ("Line,100,200,Notes / A,0.1,0.2,fine /  / SD is not shown", WIDE),
        ('"Line"\t"X100"\t"X200" / "1"\t"A"\t0.1\t0.2', WIDE),
        ('"Line" "X100" "X200" / "1" "A" 0.1 0.2', WIDE),
        ('"Line","X100","X200" / "1","A",0.1,0.2', WIDE),
        ("Line\t100\t200 / 1\tA\t0.1\t0.2", WIDE),
        ("100\t200 / A\t0.1\t0.2", {"scale": "log"}),
        ('"Line" "Generation" "W" / "1" "A" 100 0.1 / "3" "A" 200 0.2', LONG),
        ('"","Line","Generation","W" / "1","A",100,0.1 / "2","A",200,0.2', LONG),
        ("Line  Generation    W / A   100  0,1 / A   200  0,2", LONG),
        ("Line,Generation,W / A\0,100,\uff10\uff0e\uff11 / A,200,0.2", LONG),
    ],
)
def test_layouts_that_have_one_reading(read, table, names):
    assert read(lines(table), **names).rows() == TWO


@pytest.mark.parametrize(
    "table",
    [
        ",Rep 1,,Rep 2, / Line,100,200,100,200 / A,0.1,0.2,0.11,0.21",
        "Line,100,100,200,200 / A,0.1,0.11,0.2,0.21",
        f"{TABLE} /  / Replicate 2 / Line,100,200 / A,0.11,0.21",
        "Line,100,200 / A,0.1,0.2 / B,NA,NA / A,0.11,0.21",
        "Line,Rep,100,200 / A,1,0.1,0.2 / A,2,0.11,0.21",
    ],
)
def test_repeats_that_are_called_so(read, table):
    assert sorted(read(lines(table), **WIDE)["log_fitness"]) == [0.1, 0.11, 0.2, 0.21]


@pytest.mark.parametrize(
    "table, message",
    [
        (f"{TABLE} /  / Standard error / Line,100,200 / A,0.002,0.003", "row 4: 'Standard error'"),
        (f"{TABLE} / # SD / A,0.002,0.003", "row 3: '# SD' seems to head a table of statistics"),
        (f"{TABLE} / SE,100,200 / A,0.002,0.003", "'SE' looks like a summary"),
        (
            ",After 100 generations,,After 200 generations, / Line,1,2,1,2 / A,0.1,0.11,0.2,0.21",
            "row 1: 'After 100 generations', .* a header of two rows",
        ),
        (",100,,200, / Line,1,2,3,4 / A,0.1,0.11,0.2,0.21", "a header of two rows"),
        (",YPD,,SC, / Line,100,200,100,200 / A,0.1,0.2,0.3,0.4", "a header of two rows"),
        ("Line,t-1,t0 / A,0.1,0.2", "a generation cannot be negative"),
        ("Line,100 1,100 2 / A,0.1,0.2", "'100 1' is not a finite number"),
        ("Line,100,nan,200 / A,0.1,0.3,0.2", "these measurements have no generation"),
        ("Line\t100\t200 / 1\t0.1\t0.2\t0.3", "row 2: 4 cells .* a row name, .* has no title"),
        ("Line,100,200 / A,0.1,0,2", "row 2: 4 cells stand under 3 columns"),
        ("Line 100 200 / A 0.1 0.2 / B 0.2", "row 3: 2 cells .* Write NA"),
        ("Line,OD,100,200,Notes / A,0.4,0.1,0.2, / B,0,5,0.1,0.2,", "row 3: 6 cells"),
    ],
)
def test_layouts_that_are_refused(read, table, message):
    with pytest.raises(ValueError, match=message):
        read(lines(table), **WIDE)


@pytest.mark.parametrize(
    "table, message",
    [
        (
            f"{TABLE} /  / In galactose / Line,100,200 / A,0.3,0.4",
            "from 6 on, under 'In galactose'",
        ),
        (f"{TABLE} /  / A,0.002,0.003", "the rows from 4 on have populations and generations of"),
        (f"{TABLE} / Well,100,200 / B,0.3,0.4", "row 3, .* looks like a second header"),
        (f"{TABLE} / Well,300,400 / B,0.3,0.4", "a ln fitness of 400 is vast"),
        ("Line,100,200,,100,200 / A,0.1,0.2,,0.01,0.02", "in blocks with the same generations"),
        ("Line,1,2,3 / A,0.1,0.2,0.3", "If they number repeats"),
        (",Day 7,Day 14 / Line,100,200 / A,0.1,0.2", "left out 'Day 7', 'Day 14' above them"),
        ("Line,T0,G100,G200 / A,0.5,0.1,0.2", "titled in unlike ways"),
        ("Line,X100,X.1,X200 / A,0.1,0.3,0.2", "left out the columns 'X.1'"),
        (",,,SE, / Line,100,200,100,200 / A,0.1,0.2,0.01,0.02", "left out 'SE' above them"),
        (f"{TABLE} / A SD,0.01,0.02", "'A SD' is read as a population"),
        ("Line,20240105,20240301 / A,0.1,0.2", "Is it a date"),
        (f"{TABLE} / B;0.3;0.4", "the rows 3, whose numbers stand in one cell"),
        ("Line,start,100,200 / A,0.01,0.1,0.2", "left out the columns 'start'"),
        ("Line,100,Gen NaN,200 / A,0.1,0.3,0.2", "left out the columns 'Gen NaN'"),
        ("Lin,100,200 / B,0.3,0.4 / Line,100,200 / A,0.1,0.2", "numbers in the rows 1, 2"),
        (f"{TABLE} / B,0.3,0.5 / Keskiarvo,0.20,0.35", "'Keskiarvo' .* the mean of those above"),
        (f"{TABLE} / B,0.3,0.5 / Yhteensä,0.40,0.70", "the sum of those above"),
        (f"{TABLE} / All,0.1,0.2", "'All' is read as a population"),
        (f"{TABLE} / a,0.3,0.4", "'A', 'a' are read as one population"),
        (f"{TABLE} / A.,0.3,0.4", "'A' and 'A.' are read as two populations"),
        (f"{TABLE} / B,0,25", "read as 0, though 0,25 may be one number"),
        ("Line,What,100,200 / A,mean,0.1,0.2 / A,sd,0.01,0.02", "differ in the column 'What'"),
        ("Line\t100\t200 / x\tA\t0.1\t0.2", "The first is taken for a row name"),
    ],
)
def test_wide_layouts_that_are_doubted(read, table, message):
    assert re.search(message, warned(read, lines(table), **WIDE)[1])


@pytest.mark.parametrize(
    "table, message",
    [
        ("Line,Generation,W,env / A,5,0.1,YPD / A,5,0.3,SC", r"column 'env' \('YPD', 'SC'\)"),
        ("Line,Generation,W,°C / A,5,0.1,30 / A,5,0.3,37", "differ in the column '°C'"),
        ("Line,Generation,W,Drug / A,5,0.1, / A,5,0.3,yes", "differ in the column 'Drug'"),
        ("Line,Generation,W,Rep,env / A,5,0.1,1,YPD / A,5,0.3,2,SC", "in the column 'env'"),
        ("Line,Generation,W,Rep / A,5,0.1,1 / A,5,0.3,2 / A,5,0.2,mean", "'Rep' .*'mean'"),
        ("Line,Generation,W,, / A,5,0.1,0.11,0.12", "left out the columns number 4, number 5"),
        ("Line,Generation,W,W rep 2 / A,5,0.1,0.11", "left out the columns 'W rep 2'"),
        ("Line,Generation,W,Notes / A,0,1.1, / A,5,1,25", "1,25 may be one number"),
        ("Line,Generation,W,Notes / A,500,0.1, / A,1,500,0.2", "a ln fitness of 500 is vast"),
        ("Line,Generation,W / A,5,0.1 / Line,Generation,W / A,5,0.3", "the rows from 4 on"),
        ("Line,Generation,W / A,5,0.1 / B,0.2", "the rows 3, which have no value in its place"),
        ("Line,Generation,W,Notes / A,5,0.1, / B,5,,0.2", "Has it slipped"),
        ("Line,W_100,W_200,W_10k / A,0.1,0.2,0.3", "left out the columns 'W_10k'"),
        ("Line,T0,T1,W_100,W_200 / A,51,73,0.1,0.2", "left out the columns 'T0', 'T1'"),
    ],
)
def test_named_columns_that_are_doubted(read, table, message):
    assert re.search(message, warned(read, lines(table), **LONG)[1])


def test_other_measurements_do_not_tell_repeats_apart(read):
    table = "Line,Generation,W,OD,Clone,Notes / A,5,0.1,0.41,x, / A,5,0.3,0.52,y,cloudy"
    assert len(read(lines(table), **LONG)) == 2


@pytest.mark.parametrize("names", [("Hä1", "Hö1"), ("Hñ1", "Hó1")])
def test_names_are_not_joined_by_a_guess_at_the_encoding(read, names):
    table = lines("Line,100,200 / {},0.1,0.2 / {},0.3,0.4".format(*names))
    assert read(table, **WIDE)["population"].unique().sort().to_list() == list(names)
    with pytest.raises(ValueError, match=r"may be one name or two.*Save it as UTF-8"):
        read(table.encode("mac_roman"), **WIDE)


def test_a_space_between_digits_tells_names_apart(read):
    data = read(lines("Line,100,200 / 1 12,0.1,0.2 / 11 2,0.3,0.4"), **WIDE)
    assert data["population"].n_unique() == 2


def test_an_index_of_numbers_is_named_as_left_out():
    frame = pd.DataFrame({"generation": [5, 10], "fitness": [0.1, 0.2]}, index=[3, 7])
    with pytest.warns(UserWarning, match="read as one population. If its unnamed index"):
        fm.read_experiment(frame, scale="log")


def test_a_line_may_be_longer_than_a_cell_can_be(read):
    times = range(0, 48_000, 2)
    table = f"Line,{','.join(map(str, times))},Notes / A,{'0.123,' * len(times)}a\tb"
    assert read(lines(table), **WIDE)["generation"].to_list() == list(times)


def test_the_line_that_tells_what_was_read(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        lines(
            "Plate,7 / Line,Medium,Generation,W,OD / A,YPD,0,0.0,0.4 / A,YPD,100,0.1,0.5 / "
            "B,YPD,100,NA,0.1 / A,SC,100,0.3,0.2 / # C,YPD,100,0.2,0.1"
        )
    )
    data, line = read_and_tell(path, where={"Medium": "YPD"}, **LONG)
    assert data.equals(fm.read_experiment(path, where={"Medium": "YPD"}, **LONG))
    assert line == (
        f"Read {path} as a long table: 2 fitnesses of 1 population, at 2 generations from 0 to "
        "100. Left out: 1 row above the header (1); 1 row with no value (5); 1 row by where (6); "
        "1 row commented out (7); 1 column of numbers ('OD')."
    )
    path.write_text(lines(TABLE))
    assert read_and_tell(path, **WIDE)[1].endswith("100 to 200. No number is left out.")

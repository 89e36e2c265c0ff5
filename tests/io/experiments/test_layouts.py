"""A table with one reading is read, and one with two is refused."""

import pytest

from fishermuller.io.experiments.reader import read_with_account
from helpers.lab_tables import lines

WIDE = {"population": "Line", "scale": "log"}
LONG = WIDE | {"fitness": "W"}
TWO = [("A", 100, 0.1, None), ("A", 200, 0.2, None)]
TABLE = "Line,100,200 / A,0.1,0.2"


@pytest.mark.parametrize(
    "name",
    [
        *("Grand Total", "Std. Dev.", "Mean (n=2)", "S.E.M.", "95% CI", "Mean ± SD", "A Total"),
        *("Number of lines", "GrandTotal", "All", "A SD"),
        *("Average of lines", "St. dev", "Standard errors", "Mittelwert", "SD (n = 12)"),
    ],
)
def test_a_summary_is_no_population(read, name):
    with pytest.raises(ValueError, match=r"row 3, column 'Line': .* looks like a summary"):
        read(lines(f"{TABLE} / {name},0.01,0.02"), **WIDE)


@pytest.mark.parametrize(
    "name",
    [
        "error-prone",
        "Low variance 2",
        "SD1",
        "SD-Ura",
        "Max B",
        "SE 2",
        "Meander",
        "Na",
        "Ancestor",
    ],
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
        (f"{TABLE} /  / Measured at 30.5 C", WIDE),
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
        "Line,100,100,200,200 / A,0.1,0.11,0.2,0.21",
        "Line,Rep,100,200 / A,1,0.1,0.2 /  / A,2,0.11,0.21",
        "Line,100,200 / A,0.1,0.2 / B,NA,NA / A,0.11,0.21",
        "Line,Rep,100,200 / A,1,0.1,0.2 / A,2,0.11,0.21",
    ],
)
def test_repeats_that_are_called_so(read, table):
    assert sorted(read(lines(table), **WIDE)["log_fitness"]) == [0.1, 0.11, 0.2, 0.21]


@pytest.mark.parametrize(
    "table, message",
    [
        (f"{TABLE} /  / Standard error / Line,100,200 / A,0.002,0.003", "row 6: a second table"),
        (f"{TABLE} / # SD / A,0.002,0.003", "row 4: a second table .* of row 2"),
        (f"{TABLE} /  / A,0.002,0.003", "row 4: a second table"),
        (f"{TABLE} / Well,100,200 / B,0.3,0.4", "row 3, .* looks like a second header"),
        (f"{TABLE} / Well,300,400 / B,0.3,0.4", "300 is no fitness"),
        (",100,,200, / Line,1,2,3,4 / A,0.1,0.11,0.2,0.21", "a header of two rows"),
        (",YPD,,SC, / Line,100,200,100,200 / A,0.1,0.2,0.3,0.4", "a header of two rows"),
        (",,,SE, / Line,100,200,100,200 / A,0.1,0.2,0.01,0.02", "two rows, with 'SE' above"),
        (",Day 7,Day 14 / Line,100,200 / A,0.1,0.2", "two rows, with 'Day 7', 'Day 14' above"),
        ("Lin,100,200 / B,0.3,0.4 / Line,100,200 / A,0.1,0.2", "row 1: .* above the header"),
        ("Line,100,200,,100,200 / A,0.1,0.2,,0.01,0.02", "in blocks with the same generations"),
        ("Line,1,2,3 / A,0.1,0.2,0.3", "may number repeats or transfers"),
        ("Line,T0,T1,T2 / A,0.1,0.2,0.3", "may number repeats or transfers"),
        ("Line,T0,G100,G200 / A,0.5,0.1,0.2", "may number repeats or transfers"),
        ("Line,P0,P4 / A,0.1,0.2", "Passages and days must be turned into generations"),
        ("Line,t-1,t0 / A,0.1,0.2", "generation must be a whole number from 0"),
        ("Line,100 1,100 2 / A,0.1,0.2", "'100 1' is not a finite number"),
        ("Line,20240105,20240301 / A,0.1,0.2", "looks like a date"),
        *(
            (f"Line,100,{title},200 / A,0.1,0.3,0.2", "these numbers may be measurements")
            for title in ("", "nan", "?", "X.1", "start", "10k", "Gen NaN")
        ),
        ("Line\t100\t200 / 1\t0.1\t0.2\t0.3", "row 2: 4 cells .* give every column a title"),
        ("Line\t100\t200 / x\tA\t0.1\t0.2", "row 2: 4 cells"),
        ("Line,100,200 / A,0.1,0,2", "row 2: 4 cells stand under 3 columns"),
        ("Line 100 200 / A 0.1 0.2 / B 0.2", "row 3: 2 cells .* write NA"),
        ("Line,OD,100,200,Notes / A,0.4,0.1,0.2, / B,0,5,0.1,0.2,", "row 3: 6 cells"),
        (f"{TABLE} / B;0.3;0.4", "row 3, .* has no value, but has 'B;0.3;0.4'"),
        (f"{TABLE} / B,0,25", "row 3, column '200': 25 is no fitness"),
        (f"{TABLE} / B,0.3,0.5 / Keskiarvo,0.20,0.35", "'Keskiarvo' is the mean of those above"),
        (f"{TABLE} / B,0.3,0.5 / Yhteensä,0.40,0.70", "the sum of those above"),
        ("Line,100,200 / A1,0.1,0.2 / n,12,12", "'n' looks like a summary"),
        (f"{TABLE} / a,0.3,0.4", "'A', 'a' would be read as repeats"),
        (f"{TABLE} / A.,0.3,0.4", "'A.' and 'A' may be one name or two"),
        ("Line,What,100,200 / A,mean,0.1,0.2 / A,sd,0.01,0.02", "'What': rows of one population"),
    ],
)
def test_wide_layouts_that_are_refused(read, table, message):
    with pytest.raises(ValueError, match=message):
        read(lines(table), **WIDE)


@pytest.mark.parametrize(
    "table, message",
    [
        ("Line,Generation,W,°C / A,5,0.1,30 / A,5,0.3,37", "'°C': rows of one population"),
        ("Line,Generation,W,Drug / A,5,0.1, / A,5,0.3,yes", "'Drug': rows of one population"),
        ("Line,Generation,W,Rep,env / A,5,0.1,1,YPD / A,5,0.3,2,SC", "'env': rows of one"),
        (
            "Line,Generation,W,env / A,5,0,x / A,5,0,y / B,5,0,y / B,5,0,z / C,5,0,x / C,9,0,z",
            "'env': rows",
        ),
        ("Line,Generation,W,Rep / A,5,0.1,1 / A,5,0.3,2 / A,5,0.2,mean", "'Rep'.*'mean'"),
        ("Line,Generation,W,, / A,5,0.1,0.11,0.12", "'number 4': these numbers may be measure"),
        ("Line,Generation,W,W rep 2 / A,5,0.1,0.11", "'W rep 2': these numbers may be measure"),
        ("Line,W_100,W_200,W_10k / A,0.1,0.2,0.3", "'W_10k': these numbers may be measure"),
        ("Line,0,W_100,W_200 / A,0.1,0.2,0.3", "'0': these numbers may be measure"),
        ("Line,Generation,W,Notes / A,0,1.1, / A,5,1,25", "1,25 may be one number"),
        ("Line,Generation,W,Notes / A,500,0.1, / A,1,500,0.2", "500 is no fitness"),
        ("Line,Generation,W / A,5,0.1 / Line,Generation,W / A,5,0.3", "row 4: a second table"),
        ("Line,Generation,W / A,5,0.1 / B,0.2", "row 3, .* has no value, but has '0.2'"),
        ("Line,Generation,W,Notes / A,5,0.1, / B,5,,0.2", "row 3, .* has no value, but has '0.2'"),
        (
            "Line,Generation,W / A,P0,0.1 / A,P4,0.2",
            "'P0' is no generation. Passages and days must",
        ),
    ],
)
def test_named_columns_that_are_refused(read, table, message):
    with pytest.raises(ValueError, match=message):
        read(lines(table), **LONG)


def test_each_way_out_of_unlike_repeats_works(read):
    table = lines("Line,Generation,W,Medium / A,5,0.1,YPD / A,5,0.3,SC")
    with pytest.raises(ValueError, match=r"'Medium'.*\('YPD', 'SC'\).* where.* treatment"):
        read(table, **LONG)
    assert read(table, where={"Medium": "SC"}, **LONG)["log_fitness"].to_list() == [0.3]
    assert read(table, treatment="Medium", **LONG)["treatment"].to_list() == ["YPD", "SC"]
    assert len(read(table, where={"Medium": ["YPD", "SC"]}, **LONG)) == 2
    assert len(read(table.replace("Medium", "Replicate"), **LONG)) == 2


def test_the_names_of_samples_do_not_tell_repeats_apart(read):
    rows = (f"{line},{time},0.1,{line}{n}" for line in "AB" for time in (5, 9) for n in (1, 2))
    assert len(read(lines(" / ".join(["Line,Generation,W,Sample", *rows])), **LONG)) == 8


def test_other_measurements_do_not_tell_repeats_apart(read):
    table = "Line,Generation,W,OD,Clone,Notes / A,5,0.1,0.41,x, / A,5,0.3,0.52,y,cloudy"
    assert len(read(lines(table), **LONG)) == 2


@pytest.mark.parametrize("names", [("Hä1", "Hö1"), ("Hñ1", "Hó1")])
def test_names_are_not_joined_by_a_guess_at_the_encoding(read, names):
    table = lines("Line,100,200 / {},0.1,0.2 / {},0.3,0.4".format(*names))
    assert read(table, **WIDE)["population"].unique().sort().to_list() == list(names)
    with pytest.raises(ValueError, match=r"may be one name or two.*save as UTF-8"):
        read(table.encode("mac_roman"), **WIDE)


@pytest.mark.parametrize("times", [1, 3, 10, 100])  # the guess depends on the length
def test_cyrillic_names_stay_apart_whatever_the_guess(read, times):
    names = ["\u04101", "\u04101\u041a", "\u04302"]
    rows = "".join(f"{name},{time},0.1\n" for time in range(times) for name in names)
    assert read(f"Line,Generation,W\n{rows}".encode("cp1251"), **LONG)["population"].n_unique() == 3


def test_a_space_between_digits_tells_names_apart(read):
    data = read(lines("Line,100,200 / 1 12,0.1,0.2 / 11 2,0.3,0.4"), **WIDE)
    assert data["population"].n_unique() == 2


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
    data, line = read_with_account(path, where={"Medium": "YPD"}, **LONG)
    assert data["log_fitness"].to_list() == [0, 0.1]
    assert line == f"Read {path} as a long table of 1 population."

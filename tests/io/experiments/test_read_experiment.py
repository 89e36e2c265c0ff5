"""A table as a lab saves it reads like a clean one, or gets a message that says where and why."""

import math
import zipfile

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import fishermuller as fm
from fishermuller.io.experiments import reader, sheets
from helpers.lab_tables import book

NAMES = {"population": "Line", "fitness": "W", "scale": "relative", "mutations": "Hits"}
RATIOS = {"fitness": "W", "scale": "relative"}
HEADER = ["Line", "Generation", "W", "Hits"]
ROWS = [
    ["Ara-1", 0, 1.0, 0],
    ["Ara-1", 500, 1.052, None],
    ["Ara-1", 12000, 1.25, 1203],
    ["Lignée B", 0, 0.98, 0],
    ["Lignée B", 1500, None, 7],
    ["Lignée B", 12000, 1.301, 30],
]
CLEAN = [(name, time, w and math.log(w), hits) for name, time, w, hits in ROWS]


def cells(decimal=".", thousands="", missing="", pad=""):
    def cell(value):
        if isinstance(value, float):
            value = f"{value:.3f}".replace(".", decimal)
        elif isinstance(value, int):
            value = f"{value:,}".replace(",", thousands)
        return pad + (missing if value is None else value) + pad

    return [[cell(value) for value in row] for row in [HEADER, *ROWS]]


def lines(rows, delimiter=",", end="\n"):
    quoted = [[f'"{cell}"' if delimiter in cell else cell for cell in row] for row in rows]
    return "".join(delimiter.join(row) + end for row in quoted)


@pytest.fixture
def read(read):
    return lambda content, **names: read(content, **(names or NAMES))


TITLED = [["Fitness, 2024", "by line"], [], *cells()[:3], [], ["", ""], *cells()[3:], ["A note"]]
SHOUTED = [[" LINE", "generation ", "w", "HITS"], *cells()[1:3], ["ara - 1", *cells()[3][1:]]]
SAVED = {
    "clean": cells(),
    "decimal commas": cells(decimal=","),
    "thousands commas": cells(thousands=","),
    "thousands points": cells(decimal=",", thousands="."),
    "thousands spaces": cells(decimal=",", thousands="\u00a0"),
    "thousands apostrophes": cells(thousands="'"),
    "NA": cells(missing="NA"),
    "error cells": cells(missing="#DIV/0!"),
    "stray spaces": cells(pad=" "),
    "title, empty rows and a note": TITLED,
    "letter case": SHOUTED + cells()[4:],
    "header again": cells()[:4] + cells()[:1] + cells()[4:],
    "a comment": [*cells(), ["# C", "500", "1", "2"]],
    "a row of nothing": [*cells(), ["C", "500", "NA", ""]],
}


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("way", SAVED)
def test_text_reads_like_the_clean_table(read, way, delimiter):
    assert read(lines(SAVED[way], delimiter, "\r\n")).rows() == CLEAN


@pytest.mark.parametrize("way", [way for way in SAVED if way != "thousands points"])
def test_a_workbook_of_text_reads_like_the_clean_table(tmp_path, way):
    path = book(tmp_path / "a.xlsx", [["Notes"]], SAVED[way], corner=(2, 1))
    assert fm.read_experiment(path, **NAMES).rows() == CLEAN


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    text = lines(cells()).replace("Generation", "Génération")
    assert read(text.encode(encoding), generation="Génération", **NAMES).rows() == CLEAN


def test_frames_and_stored_numbers(tmp_path):
    table = pd.DataFrame(ROWS, columns=HEADER)
    polars = pl.DataFrame(ROWS, HEADER, orient="row")
    sources = [table, table.set_index("Line"), table.convert_dtypes(), polars, polars.lazy()]
    for source in [*sources, book(tmp_path / "a.xlsx", [HEADER, *ROWS])]:
        data = fm.read_experiment(source, **NAMES)
        assert data.rows() == CLEAN
        assert data.schema == reader.SCHEMA


def test_a_workbook_keeps_every_digit(tmp_path):
    path = book(tmp_path / "a.xlsx", [["generation", "fitness"], [1, 1.234567890123e-8]])
    assert fm.read_experiment(path, scale="log")["log_fitness"].item() == 1.234567890123e-8


@pytest.mark.parametrize(
    "scale, expected", [("log", 2), ("relative", math.log(2)), ("growth_ratio", math.log(2) ** 2)]
)
def test_scales(read, scale, expected):
    assert read("generation,fitness\n5,2\n", scale=scale).rows() == [("1", 5, expected, None)]


@pytest.mark.parametrize(
    "header",
    ["line,0,500,1000", 'line,0,500,"1,000"', ",gen 0,Gen 500,G1000", "line,W_0,W_500,W_1e3"],
)
def test_wide_tables(read, header):
    data = read(f"Assays\n{header}\nA,0,0.1,0.2\nB,0,,0.3\n", fitness="W", scale="log")
    expected = [("A", 0, 0), ("A", 500, 0.1), ("A", 1000, 0.2), ("B", 0, 0), ("B", 1000, 0.3)]
    assert data.drop("mutations").rows() == expected


def test_wide_tables_of_counts_and_of_both(read):
    data = read("line,10,20\n7,1,2\n", population="line", mutations="count")
    assert data.rows() == [("7", 10, None, 1), ("7", 20, None, 2)]
    data = read("Line,W 10,Hits 10\nA,1,2\n")
    assert data.rows() == [("A", 10, 0, None), ("A", 10, None, 2)]


def test_populations_are_not_pooled(read):
    with pytest.raises(ValueError, match=r"'Line': this may name populations. Give population"):
        read(lines(cells()), fitness="W", scale="log")


@pytest.mark.parametrize(
    "title, values, scale",
    [
        ("W", ("100", "105.2"), "relative"),
        ("W", ("100", "105.2"), "log"),
        ("W", ("72.5", "85.1"), "growth_ratio"),
        ("W", ("0.98", "1052"), "relative"),
        ("Gain (%)", ("0.5", "3.2"), "log"),
    ],
)
def test_a_fitness_in_percent_is_refused(read, title, values, scale):
    table = "generation;{}\n0;{}\n5;{}\n".format(title, *values)
    with pytest.raises(ValueError, match=r"is no fitness on the scale .* in percent"):
        read(table, fitness=title, scale=scale)


def test_whole_numbers_may_have_decimals(read):
    data = read("generation,W\n0.000,1.0\n5.000,1.1\n", **RATIOS)
    assert data["generation"].to_list() == [0, 5]


def test_two_files_spell_a_population_alike(read):
    one = read("population,generation,fitness\nAra + 1,5,1\n", scale="log")
    other = read("population,generation,n\nAra+1,5,1\n", mutations="n")
    assert pl.concat([one, other])["population"].to_list() == ["Ara+1"] * 2


@pytest.mark.parametrize(
    "body, message",
    [
        ("A,0,1,0\nA,5,0,1", "row 3, column 'W': 0 is no fitness .* A ratio is above zero"),
        ("A,-5,1,0", "row 2, column 'Generation': generation must be a whole number from 0"),
        ("A,6.64,1,0", "row 2, column 'Generation': generation must be a whole number"),
        ("A,0,1.1,0\nA,1.000,1.2,0", "row 3, column 'Generation': '1.000' may be 1 or 1000"),
        ("A,0,1,0\nA,6.644,1,0", "row 3, column 'Generation': '6.644' may be 6.644 or 6644"),
        (
            'A,0,1.1,0\nA,5,"1,2",0',
            "row 3, column 'W': '1,2' in row 3 has a decimal comma, and '1.1'",
        ),
        ("A,5,1,2.5", "row 2, column 'Hits': mutations must be a whole number"),
        ("A,5,about 1,2", "row 2, column 'W': 'about 1' is not a finite number"),
        ("A,5,1e999,2", "row 2, column 'W': '1e999' is not a finite number"),
        ("A,5,1,2\n\n,6,1,2", "row 4, column 'Line': this has no population"),
        ("A,,1,2", "row 2, column 'Generation': this measurement has no generation"),
        ("A,5,1,2\nMean,5,1,2", "row 3, column 'Line': 'Mean' looks like a summary"),
        ("A,5,1,05,2", "row 2: 5 cells stand under 4 columns"),
        ("A,5,1,05,", "row 2, column 'W': 1,05 may be one number"),
        ("A,0,1.1,12\nA,5,1,05", "row 3, column 'W': 1,05 may be one number"),
        ('"A,5,1,2\nB,5,1,2', "row 2: a quote is left open"),
        ("A,1.000,1.1,0\nA,2.000,1.2,0", "row 2, column 'Generation': '1.000' may be 1 or 1000"),
        ("A,1,000,5", "row 2, column 'Generation': 1,000 may be one number"),
        ("NA,5,1,2", "row 2, column 'Line': this has no population"),
        ("A,5,1,2\n#B,5,1,2", "row 3, column 'Line': '#B' may be a comment"),
        ("A,5,,2", "no values for fitness"),
    ],
)
def test_a_bad_cell_is_named(read, body, message):
    with pytest.raises(ValueError, match=message):
        read(f"{','.join(HEADER)}\n{body}\n")


@pytest.mark.parametrize(
    "content, names, message",
    [
        (lines(TITLED), NAMES | {"mutations": "Hitz"}, "no column 'Hitz'.*the nearest is 'Hits'"),
        (
            lines(cells(), ";"),
            {"mutations": "Hits", "generation": "gen"},
            "nearest is 'Generation'",
        ),
        ("t,a,b\n0,1,2\n5,1,2\n", {"scale": "log"}, "no column 'generation'"),
        ("generation,1,2\n0,1,1\n5,2,2\n", {"scale": "log"}, "stand beside a column of times"),
        ("line,0,5\nA,1,1\n", {"scale": "log", "population": "lin"}, "'lin'.*nearest is 'line'"),
        ("population,generation,W1,W2\nA,500,1,1\n", RATIOS, "stand beside a column of times"),
        ("id,0,5\n1,1,1\n", RATIOS, "'id': this may name populations"),
        (",population,generation,w2\n1,A,0,1\n2,A,500,1.05\n", {"scale": "log"}, "no column"),
        ("line,age,x\nA,0,1,a note\nB,5,1\n", RATIOS, "no column"),
        ("line,5,10\nA,1,1\nline,15,20\nA,1,1\n", RATIOS, "row 3.*a second header"),
        ("generation,n,n\n1,2,3\n", {"mutations": "n"}, "the column 'n' twice"),
        (lines(cells()), {"fitness": "W"}, "needs its scale"),
        (lines(cells()), {"population": "Line"}, "give mutations or fitness"),
        (lines(cells()), {"fitness": "W", "scale": "ratio"}, "scale must be one of"),
        (lines(cells()), NAMES | {"mutations": "w"}, "name the same column"),
        (bytes(range(256)), NAMES, "UTF-8"),
        ("\n \n", NAMES, "is empty"),
        (b"PK\x03\x04 and no more", NAMES, "cannot be read: File is not a zip file"),
    ],
)
def test_a_bad_table_or_argument_is_named(read, content, names, message):
    with pytest.raises(ValueError, match=message):
        read(content, **names)


@pytest.mark.parametrize(
    "content",
    [
        "generation,W,Notes\n0,1.1,\n5,1,05\n",
        "generation,W,Notes\n0,1,00\n5,1,25\n",
        "generation,W,\n0,1.1,\n5,1,25\n",
        "line,0,5,10\nA,1.0,1.1,1.2\nB,1.0,1,05\n",
    ],
)
def test_an_unquoted_decimal_comma_may_not_fill_an_empty_cell(read, content):
    with pytest.raises(ValueError, match=r"row 3, column .*: 1,.5 may be one number"):
        read(content, **RATIOS)


@pytest.mark.parametrize(
    "body", ["0,1,01\n5,1.05,01", "0,1,25\n5,1.05,3", '0,1,3\n5,"1,05",3', "0,1\n5,1.05,07"]
)
def test_a_whole_fitness_may_stand_before_a_number(read, body):
    data = read(f"generation,W,Plate\n{body}\n", **RATIOS)
    assert data["log_fitness"].to_list() == [0, math.log(1.05)]


def book_with_formula(path, table, place, *result):
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        for index, row in enumerate(table):
            sheet.write_row(index, 0, row)
        sheet.write_formula(place, "=1+1", None, *result)
    return path


@pytest.mark.parametrize("result", [[""], []], ids=["nothing stored", "a 0 stands in"])
def test_a_formula_needs_its_value_only_where_it_is_read(tmp_path, result):
    path = tmp_path / "a.xlsx"
    with pytest.raises(ValueError, match="row 3, column 'Hits': this formula has no stored value"):
        fm.read_experiment(book_with_formula(path, [HEADER, *ROWS], "D3", *result), **NAMES)
    wide = [["line", 0, 5], ["A", 1, 1.1, 1.2]]
    with pytest.raises(ValueError, match=r"this formula has no stored value"):
        fm.read_experiment(book_with_formula(path, wide, "D1", *result), **RATIOS)
    aside = book_with_formula(path, [HEADER, *ROWS], "F3", *result)
    assert fm.read_experiment(aside, **NAMES).rows() == CLEAN


def test_calculated_formulas_read_as_their_values(tmp_path):
    path = book_with_formula(tmp_path / "a.xlsx", [HEADER, *ROWS], "C3", 1.052)
    assert fm.read_experiment(path, **NAMES).rows() == CLEAN
    # Excel stores the result of =IF(A1>0,A1,"") as empty text.
    with zipfile.ZipFile(book_with_formula(path, [HEADER, *ROWS], "D3", "blank")) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml.replace(b"<v>blank</v>", b"<v></v>"))
    assert fm.read_experiment(path, **NAMES).rows() == CLEAN


def test_an_unnamed_index_may_name_populations():
    by_generation = pd.DataFrame({11: [0.0, 0.1], 12: [0.0, 0.2]}, index=[0, 500])
    long = pd.DataFrame({"generation": [5, 5], "fitness": [0.1, 0.2]}, index=[3, 7])
    for frame in (by_generation, long):
        with pytest.raises(ValueError, match="'index': this may name populations"):
            fm.read_experiment(frame, scale="log")
    named = fm.read_experiment(long, population="index", scale="log")
    assert named["population"].to_list() == ["3", "7"]
    reversed_rows = pd.DataFrame(ROWS, columns=HEADER).iloc[::-1]
    assert fm.read_experiment(reversed_rows, **NAMES).rows() == CLEAN[::-1]


def test_a_pivoted_column_without_a_generation():
    long = pd.DataFrame({"line": "A", "time": [0, 5, None], "fitness": [0.0, 0.1, 0.2]})
    pivoted = long.pivot(index="line", columns="time", values="fitness")
    with pytest.raises(ValueError, match="'number 2': these numbers may be measurements"):
        fm.read_experiment(pivoted, population="line", scale="log")


def test_a_workbook_has_its_own_rows_and_sheets(tmp_path):
    path = book(tmp_path / "a.xlsx", [HEADER, ["A", 5, -1, 0]], corner=(3, 2))
    with pytest.raises(ValueError, match="sheet 'Sheet1', row 5, column 'W'"):
        fm.read_experiment(path, **NAMES)
    with pytest.raises(ValueError, match=r"both .*'Sheet1' and .*'Sheet2'"):
        fm.read_experiment(book(path, cells(), cells()), **NAMES)


def test_size_limits(tmp_path, read, monkeypatch):
    path = tmp_path / "large"
    with path.open("wb") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(fm.SizeLimitError, match="the limit is 20,000,000"):
        fm.read_experiment(path, **NAMES)
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row("A1", HEADER)
        sheet.write_column("XFD2", ["stray"] * 400)
    with pytest.raises(fm.SizeLimitError, match=r"up to row 307, has .* the limit is 5,000,000"):
        fm.read_experiment(path, **NAMES)
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet", bytes(2000))
    with pytest.raises(fm.SizeLimitError, match="bytes unpacked"):
        fm.read_experiment(path, **NAMES)
    monkeypatch.setattr(sheets, "MAX_MEASUREMENTS", 5)
    with pytest.raises(fm.SizeLimitError, match="measurements or more; the limit is 5"):
        read(lines(cells()))


def test_the_source_must_be_a_file_or_a_frame(tmp_path):
    with pytest.raises(TypeError, match="source must be a path"):
        fm.read_experiment([1, 2], **NAMES)
    with pytest.raises(FileNotFoundError):
        fm.read_experiment(tmp_path / "absent.csv", **NAMES)

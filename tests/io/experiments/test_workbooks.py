"""Workbooks of every format, as spreadsheet programs and scripts write them."""

import datetime
import random
import zipfile
from struct import pack

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import fishermuller as fm
from helpers.lab_tables import book, rewrite

NAMES = {"population": "Line", "fitness": "W", "scale": "log"}
TABLE = [
    ["Line", "Generation", "W"],
    ["A", 100, 0.1],
    ["A", 200, -0.25],
    ["Bé", 100, 3.3333333333333e-9],
]
ROWS = [(*row, None) for row in TABLE[1:]]


def placed(rows):
    return {(r, c): v for r, row in enumerate(rows) for c, v in enumerate(row) if v is not None}


# Each writes one sheet. `merged` is a first and a last row of the first column.
def write_xlsx(path, cells, hidden=None, merged=None):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for (row, column), value in cells.items():
        sheet.cell(row + 1, column + 1, value)
    if hidden:
        sheet.row_dimensions[hidden + 1].hidden = True
    if merged:  # and keep what stands under the merge
        sheet.merged_cells.add(f"A{merged[0] + 1}:A{merged[1] + 1}")
    workbook.save(path)


def write_xls(path, cells, hidden=None, merged=None):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Sheet")
    for (row, column), value in cells.items():
        if value == "#NAME?":
            sheet.row(row).set_cell_error(column, 0x1D)
        else:
            style = "yyyy-mm-dd" if isinstance(value, datetime.date) else "General"
            sheet.write(row, min(column, 255), value, xlwt.easyxf(num_format_str=style))
    if hidden:
        sheet.row(hidden).hidden = True
    if merged:
        sheet.merged_ranges.append((*merged, 0, 0))
    workbook.save(str(path))


def write_ods(path, cells, hidden=None, merged=None):
    sheet = table.Table(name="Sheet")
    below = 0
    for row in sorted({row for row, _ in cells}):
        if row > below:
            gap = table.TableRow(numberrowsrepeated=row - below)
            gap.addElement(table.TableCell(numbercolumnsrepeated=16384))
            sheet.addElement(gap)
        line = table.TableRow(visibility="filter" if row == hidden else "visible")
        beside = 0
        for column in sorted(column for own, column in cells if own == row):
            if column > beside:
                line.addElement(table.TableCell(numbercolumnsrepeated=column - beside))
            value = cells[row, column]
            if isinstance(value, datetime.date):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, str):
                cell = table.TableCell(valuetype="string")
            else:
                cell = table.TableCell(valuetype="float", value=value)
            cell.addElement(text.P(text=str(value)))
            if merged and (row, column) == (merged[1], 0):
                cell = table.CoveredTableCell(valuetype="string", stringvalue=value)
            if merged and (row, column) == (merged[0], 0):
                cell.setAttribute("numberrowsspanned", merged[1] - merged[0] + 1)
            line.addElement(cell)
            beside = column + 1
        sheet.addElement(line)
        below = row + 1
    document = opendocument.OpenDocumentSpreadsheet()
    document.spreadsheet.addElement(sheet)
    document.save(str(path))


def write_xlsb(path, cells, hidden=None, merged=None):
    """By the records of [MS-XLSB]."""

    def record(kind, data=b""):
        assert len(data) < 128
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(data)])
            + data
        )

    def wide(value):
        return pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for row in sorted({row for row, _ in cells}):
        sheet += record(0, pack("<IIHBBBI", row, 0, 300, 0, 16 * (row == hidden), 0, 0))
        for column in sorted(column for own, column in cells if own == row):
            value = cells[row, column]
            start = pack("<II", column, isinstance(value, datetime.date))
            if isinstance(value, datetime.date):
                value = (value - datetime.date(1899, 12, 30)).days
            if value == "#NAME?":
                sheet += record(3, start + b"\x1d")
            elif isinstance(value, str):
                sheet += record(6, start + wide(value))
            elif value == round(value * 100) / 100:
                sheet += record(2, start + pack("<i", round(value * 100) << 2 | 3))
            else:
                sheet += record(5, start + pack("<d", value))
    sheet += record(146) + (record(176, pack("<4I", *merged, 0, 0)) if merged else b"")
    styles = (record(47, pack("<HH", 0, number) + bytes(12)) for number in (0, 14))
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(path, "w") as archive:
        tab = record(156, pack("<II", 0, 1) + wide("rId1") + wide("Sheet"))
        archive.writestr("xl/workbook.bin", tab + record(144) + record(157, bytes(26)))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
        archive.writestr("xl/styles.bin", record(617, pack("<I", 2)) + b"".join(styles))
        archive.writestr(
            "xl/_rels/workbook.bin.rels",
            f'<Relationships><Relationship Id="rId1" Type="{kinds}/worksheet" '
            f'Target="worksheets/sheet1.bin"/><Relationship Id="rId2" Type="{kinds}/styles" '
            'Target="styles.bin"/></Relationships>',
        )


@pytest.fixture(params=[write_xlsx, write_xls, write_ods, write_xlsb])
def write(request, tmp_path):
    def write(cells, **extras):
        path = tmp_path / f"a.{request.param.__name__.removeprefix('write_')}"
        request.param(path, cells, **extras)
        return path

    return write


def test_every_format_opens(write):
    assert fm.read_experiment(write(placed(TABLE)), **NAMES).rows() == ROWS


def test_a_stray_cell_far_away_gets_a_result_or_a_refusal(write):
    path = write(placed(TABLE) | {(60003, 16383): "stray"})
    if path.suffix == ".xlsb":
        with pytest.raises(fm.SizeLimitError, match="up to row 60004 and column 16384"):
            fm.read_experiment(path, **NAMES)
    else:
        assert fm.read_experiment(path, **NAMES).rows() == ROWS


def test_text_stays_text(write):
    names = ["12345678901234567", "12345678901234568", "1.10", "1.1"]
    path = write(placed([TABLE[0], *([name, 100, 0.1] for name in names)]))
    assert fm.read_experiment(path, **NAMES)["population"].to_list() == names


@pytest.mark.parametrize("value", ["#NAME?", datetime.date(2024, 5, 1)])
def test_an_error_or_a_date_is_no_measurement(write, value):
    with pytest.raises(ValueError, match=rf"row 3, column 'W': '{str(value)[:5]}.* not a finite"):
        fm.read_experiment(write(placed(TABLE) | {(2, 2): value}), **NAMES)


def test_hidden_rows_are_refused_unless_where_leaves_them_out(write):
    path = write(placed(TABLE), hidden=2)
    with pytest.raises(ValueError, match=r"the rows 3 are hidden. Show them"):
        fm.read_experiment(path, **NAMES)
    assert fm.read_experiment(path, where={"Generation": 100}, **NAMES).rows() == ROWS[::2]


def test_a_merged_name_holds_for_each_of_its_rows(write):
    cells = placed(TABLE)
    del cells[2, 0]
    assert fm.read_experiment(write(cells, merged=(1, 2)), **NAMES).rows() == ROWS


def test_old_text_under_a_merge_is_not_read(write):
    path = write(placed(TABLE) | {(2, 0): "old"}, merged=(1, 2))
    assert fm.read_experiment(path, **NAMES).rows() == ROWS


def test_a_merged_measurement_counts_once(write):
    path = write(
        placed([["W", "Line", "Generation", "n"], [0.1, "A", 5, 3], [None, "A", 5, 4]]),
        merged=(1, 2),
    )
    data = fm.read_experiment(path, mutations="n", **NAMES)
    assert data.rows() == [("A", 5, 0.1, 3), ("A", 5, None, 4)]


def test_damage_gets_a_message(write):
    path = write(placed(TABLE))
    whole = path.read_bytes()
    draws = random.Random(1)
    refused = 0
    for _ in range(40):
        start = draws.randrange(8, len(whole))
        rest = whole[start + 4 :] if draws.random() < 0.8 else b""
        path.write_bytes(whole[:start] + draws.randbytes(4) + rest)
        try:
            rows = fm.read_experiment(path, **NAMES).rows()
        except ValueError as error:
            assert str(path) in str(error)
            refused += 1
        else:
            assert rows == ROWS or path.suffix == ".xls"  # which has no checksum
    assert refused > 5


def test_a_workbook_that_states_no_size_or_a_vast_one(tmp_path):
    path = tmp_path / "a.xlsx"
    streamed = openpyxl.Workbook(write_only=True)
    sheet = streamed.create_sheet()
    for row in [*TABLE, [None] * 16383 + ["stray"]]:
        sheet.append(row)
    streamed.save(path)
    rewrite(rewrite(path, b'r="XFD5"', b'r="XFD60004"'), b'<row r="5"', b'<row r="60004"')
    assert fm.read_experiment(path, **NAMES).rows() == ROWS
    bordered = openpyxl.load_workbook(book(path, TABLE))
    bordered.active["E1048576"].border = openpyxl.styles.Border(top=openpyxl.styles.Side("thin"))
    bordered.save(path)
    assert fm.read_experiment(path, **NAMES).rows() == ROWS


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_what_pandas_writes(tmp_path, ending):
    frame = pd.DataFrame(TABLE[1:], columns=TABLE[0])
    for written in (frame, frame.set_index(["Line", "Generation"])):
        written.to_excel(tmp_path / f"a.{ending}")
        assert fm.read_experiment(tmp_path / f"a.{ending}", **NAMES).rows() == ROWS


def test_sheets(tmp_path):
    late = [TABLE[0], *[["A", 100, 1.0]] * 1200, ["A", 200, "1,07"]]
    path = book(tmp_path / "a.xlsx", TABLE, late)
    with pytest.raises(ValueError, match=r"both .*'Sheet1' and .*'Sheet2' .* as sheet"):
        fm.read_experiment(path, **NAMES)
    assert fm.read_experiment(path, sheet="sheet 2", **NAMES)["log_fitness"][-1] == 1.07
    with pytest.raises(ValueError, match=r"no sheet 'assays'. Its sheets are 'Sheet1', 'Sheet2'"):
        fm.read_experiment(path, sheet="assays", **NAMES)
    rewrite(path, b'name="Sheet2"', b'name="Sheet2" state="hidden"')
    assert fm.read_experiment(path, **NAMES).rows() == ROWS
    assert len(fm.read_experiment(path, sheet="Sheet2", **NAMES)) == 1201


def test_the_sheet_with_the_named_columns_comes_first(tmp_path):
    days = [["Day", 1, 2, 3], [1, 0.4, 0.5, 0.6]]
    path = book(tmp_path / "a.xlsx", days, TABLE)
    assert fm.read_experiment(path, **NAMES).rows() == ROWS
    book(path, [["population", *TABLE[0][1:]], *TABLE[1:]], days)
    assert fm.read_experiment(path, fitness="W", scale="log").rows() == ROWS
    book(path, TABLE, [["Line", 100, 200], ["A", 0.4, 0.5]])
    with pytest.raises(ValueError, match=r"both .*'Sheet1' and .*'Sheet2' .* as sheet"):
        fm.read_experiment(path, **NAMES)


def test_formulas_without_their_results(tmp_path):
    path = tmp_path / "a.xlsx"
    write_xlsx(path, placed(TABLE) | {(2, 2): "=C2*2"})
    with pytest.raises(ValueError, match="row 3, column 'W': this formula has no stored value"):
        fm.read_experiment(path, **NAMES)
    write_xlsx(path, placed(TABLE) | {(2, 0): "=A2"})
    with pytest.raises(ValueError, match="row 3, column 'Line': this formula has no stored value"):
        fm.read_experiment(path, where={"Line": "A"}, **NAMES)
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row("A1", ["Line", 100, 200])
        sheet.write_row("A2", ["A", None, "=B2*2"])
        sheet.write_formula("B2", "=1/10", None, 0.1)
    with pytest.raises(ValueError, match="row 2, column '200': this formula has no stored value"):
        fm.read_experiment(path, **NAMES)


def test_formats_that_change_no_value(tmp_path):
    path = tmp_path / "a.xlsx"
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.merge_range("A1:A2", "Line")
        sheet.merge_range("B1:C1", "Generation")
        sheet.write_row("B2", [100, 200], workbook.add_format({"num_format": '0" days"'}))
        sheet.write_rich_string("A3", "Ara", workbook.add_format({"bold": True}), "-1")
        sheet.write_row("B3", [0.1, 0.2], workbook.add_format({"num_format": "[Red]0.0E+00"}))
        sheet.set_column("C:C", 20)
    data = fm.read_experiment(path, **NAMES)
    assert data.rows() == [("Ara-1", 100, 0.1, None), ("Ara-1", 200, 0.2, None)]
    with pytest.raises(ValueError, match="'100', '200' are partly hidden"):
        fm.read_experiment(rewrite(path, b"<col ", b'<col hidden="1" '), **NAMES)


def test_strict_open_xml(tmp_path):
    path = book(tmp_path / "a.xlsx", TABLE)
    for kind in (b"spreadsheetml", b"officeDocument"):
        rewrite(path, b"schemas.openxmlformats.org/%b/2006" % kind, b"purl.oclc.org/ooxml/" + kind)
    assert fm.read_experiment(path, **NAMES).rows() == ROWS


def test_a_merge_of_whole_columns_is_cheap(tmp_path):
    merge = b'</sheetData><mergeCells><mergeCell ref="F1:XFD1048576"/></mergeCells>'
    path = rewrite(book(tmp_path / "a.xlsx", TABLE), b"</sheetData>", merge)
    assert fm.read_experiment(path, **NAMES).rows() == ROWS


def test_a_broken_sheet_is_named_and_spares_the_others(tmp_path):
    path = rewrite(book(tmp_path / "a.xlsx", TABLE, [[7.25]]), b"<v>7.25</v>", b"<v>7.25")
    with pytest.raises(ValueError, match=r"sheet 'Sheet2' cannot be read.* give it as sheet"):
        fm.read_experiment(path, **NAMES)
    assert fm.read_experiment(path, sheet="Sheet1", **NAMES).rows() == ROWS


def test_a_wrong_count_of_strings_is_named(tmp_path):
    path = tmp_path / "a.xls"
    write_xls(path, placed(TABLE))
    counts = pack("<II", 6, 5)  # of all strings, and of the distinct ones
    assert path.read_bytes().count(counts) == 1
    path.write_bytes(path.read_bytes().replace(counts, pack("<II", 6, 9)))
    with pytest.raises(ValueError, match="its list of strings or of formats is damaged"):
        fm.read_experiment(path, **NAMES)


def test_an_error_of_libreoffice_is_not_its_stored_zero(tmp_path):
    path = tmp_path / "a.ods"
    write_ods(path, placed(TABLE))
    error = b'office:value="0" c:value-type="error" xmlns:c="urn:org:documentfoundation:names:'
    rewrite(path, b'office:value="-0.25"', error + b'experimental:calc:xmlns:calcext:1.0"')
    rewrite(path, b">-0.25<", b">#DIV/0!<")
    assert fm.read_experiment(path, **NAMES).rows() == ROWS[::2]

"""Formulas that a script wrote into a workbook, and that no spreadsheet program has worked out.

The reader of workbooks sees only stored values, so it would take such a cell for blank or for 0.
"""

import io
import re
import zipfile

from fishermuller.fitting.reading.cells import UNCALCULATED

# A cell with a formula, in a sheet's XML. Some writers give every tag a prefix.
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^<>]*)>\s*"
    rb"<(?P=prefix)f\b[^<>]*>(?:[^<]*</(?P=prefix)f>)?\s*"
    rb"(?P<stored><(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*"
    rb"</(?P=prefix)c>"
)
_HAS_FORMULA = re.compile(rb"[<:]f[ >]")
_TYPE = re.compile(rb'\st="\w+"')
_ASKS_FOR_CALCULATION = re.compile(rb'fullCalcOnLoad="(1|true)"')


def mark_uncalculated(content: bytes) -> bytes:
    """The xlsx file with the text `UNCALCULATED` in each such cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    pending = bool(_ASKS_FOR_CALCULATION.search(parts.get("xl/workbook.xml", b"")))
    marked = {
        name: _marked(xml, pending)
        for name, xml in parts.items()
        if name.startswith("xl/worksheets/") and _HAS_FORMULA.search(xml)
    }
    if all(xml == parts[name] for name, xml in marked.items()):
        return content
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, xml in (parts | marked).items():
            archive.writestr(name, xml)
    return copy.getvalue()


def _marked(sheet: bytes, pending: bool) -> bytes:
    """`pending` is whether the workbook asks to be calculated when it is opened."""
    # XlsxWriter stores 0 for each formula unless it is told the result.
    zeros_stand_in = pending and all(
        cell["value"] in (None, b"", b"0") for cell in _FORMULA_CELL.finditer(sheet)
    )

    def mark(cell: re.Match[bytes]) -> bytes:
        if cell["value"]:
            calculated = not zeros_stand_in
        else:  # the result may be empty text
            calculated = bool(cell["stored"]) and b't="str"' in cell["attributes"]
        if calculated:
            return cell[0]
        prefix = cell["prefix"]
        value = b"<%bv>%b</%bv>" % (prefix, UNCALCULATED.encode(), prefix)
        attributes = _TYPE.sub(b"", cell["attributes"])
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)

    return _FORMULA_CELL.sub(mark, sheet)

"""Tables as labs save them."""

import zipfile

import xlsxwriter


def book(path, *tables, corner=(0, 0)):
    with xlsxwriter.Workbook(path) as workbook:
        for table in tables:
            sheet = workbook.add_worksheet()
            for index, row in enumerate(table):
                sheet.write_row(corner[0] + index, corner[1], row)
    return path


def rewrite(path, old, new):
    """Replaces bytes in the parts of a zipped workbook."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def lines(table):
    """A text file, from rows that are written with " / " between them."""
    return "".join(row.strip(" ") + "\n" for row in f" {table} ".replace(" / ", " \n ").split("\n"))

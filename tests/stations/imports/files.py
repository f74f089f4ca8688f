"""Small made-up station lists."""

import io
import json

import openpyxl

from stations.imports.reader import read_file

PLAIN = "name,lat,lon,spaces,connector,kw\n"


def read(content, **options):
    if isinstance(content, list | dict):
        content = json.dumps(content)
    data = content.encode() if isinstance(content, str) else content
    return read_file(io.BytesIO(data), "list", **options)


def listed(content, **options):
    return [record.to_json() for record in read(content, **options).records]


def only(content, **options):
    [record] = read(content, **options).records
    return record


def notes(reading):
    return " ".join(reading.notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name.startswith("hidden") else "visible"
        for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                sheet.cell(number, column, value)
    book.save(out := io.BytesIO())
    return out.getvalue()

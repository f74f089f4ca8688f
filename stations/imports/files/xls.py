"""The cells of an old Excel workbook."""

import io
from collections.abc import Iterator
from typing import IO

from stations.imports import limits
from stations.imports.files.delimited import Lines
from stations.imports.records import ListError, Note


def sheets(file: IO[bytes], note: Note) -> Iterator[tuple[str, Lines]]:
    import xlrd

    if file.seek(0, 2) > limits.XLS_BYTES:
        raise ListError(f"The xls file is larger than {limits.XLS_BYTES // limits.MIB} MiB. Save it as xlsx.")
    file.seek(0)
    try:
        book = xlrd.open_workbook(
            file_contents=file.read(), logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
        for index in range(min(book.nsheets, limits.SHEETS)):
            sheet = book.sheet_by_index(index)
            if sheet.visibility:
                note(f"The hidden sheet “{sheet.name}” was not read.")
            else:
                yield sheet.name, enumerate(map(_cells, sheet.get_rows()), 1)
            book.unload_sheet(index)
    except Exception:  # The library raises whatever a damaged file happens to cause.
        raise ListError(
            "This old Excel file is damaged, or has a password. Save it as xlsx or CSV."
        ) from None


def _cells(row: list) -> list[object]:
    import xlrd

    # The value of an error such as #N/A is a small number, which would pass for a count.
    return ["" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row]

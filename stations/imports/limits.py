"""The most that an import takes. Each figure is well above the largest national register."""

MIB = 1 << 20

FILE_BYTES = 300 * MIB
RECORDS = 500_000
# Empty ones included: a spreadsheet may save all of its million.
ROWS = 2_000_000
SPACES = 1_000_000
SPACES_PER_RECORD = 2000
RECORD_CHARACTERS = MIB
COLUMNS = 2000
TITLE_ROWS = 100
NESTING = 32

UNPACKED_BYTES = 600 * MIB
PACKING_RATIO = 200
WORKBOOK_TEXTS = 2_000_000
WORKBOOK_TEXT_BYTES = 100 * MIB
SHEETS = 200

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
ARCHIVE_PARTS = 10_000
XLS_BYTES = 50 * MIB
# In an ods file, where a few bytes can repeat a cell or a row any number of times.
REPEATED_CELLS = 30_000_000
# Sheets, layers and the lists in a JSON file, together.
TABLES = 10_000
RECORD_ELEMENTS = 100_000

# The rows that are looked at to recognise columns by their values.
SAMPLE_ROWS = 500
SAMPLE_CHARACTERS = 4 * MIB
# A larger shape is a district or a boundary, and not a car park.
SITE_WIDTH_M = 3000

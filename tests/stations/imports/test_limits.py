import io
import json
import random
import struct
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stations.imports import limits
from stations.imports.records import ListError
from tests.stations.imports.files import PLAIN, read, workbook

SHEET = "xl/worksheets/sheet1.xml"
CAPPED = """
import resource, sys
from stations.imports.reader import read
from stations.imports.records import ListError
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_DATA, (250 << 20, 250 << 20))
for path in sys.argv[1:]:
    try:
        read(path)
        print("read")
    except ListError as error:
        print(error)
"""


def with_sheet(*pieces):
    source = zipfile.ZipFile(io.BytesIO(workbook(List=[["lat", "lon"]])))
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in set(source.namelist()) - {SHEET}:
            archive.writestr(name, source.read(name))
        with archive.open(SHEET, "w") as sheet:
            for piece in pieces:
                sheet.write(piece)
    return out.getvalue()


def understated(archive):
    """The same archive, whose directory says that its last part is small."""
    entry = archive.rindex(b"PK\x01\x02")
    return archive[: entry + 24] + struct.pack("<I", 1000) + archive[entry + 28 :]


def test_hostile_files_are_refused_within_a_memory_cap(tmp_path, monkeypatch):
    bomb = with_sheet(b"<worksheet>", *[b" " * limits.MIB] * 300)
    noise = random.Random(1).randbytes(3 * limits.MIB).hex().encode()
    files = [
        (bomb, "unpacks to 300 MiB"),
        (understated(bomb), "damaged"),
        (with_sheet(b'<worksheet a="', noise), "too long"),
        (with_sheet(b"<a>" * 100_000), "nested"),
        (with_sheet(b'<!DOCTYPE a [<!ENTITY b "cc"><!ENTITY d "&b;&b;">]><a>&d;</a>'), "entities"),
        (b"[" * 5_000_000, "nested"),
        (b'{"a":' * 500_000, "nested"),
        (b"[" * 100 + b"]" * 100, "nested"),
        (b'[{"lat": 1' + b"0" * 100_000 + b"}]", "too long"),
        (
            b'[{"lat": 52, "lon": 13}, {"lat": 52, "lon": 13, "a": [' + b"0.123456789," * 200_000 + b"1]}]",
            "long",
        ),
        (b"a," * 2_000_000, "longer than"),
        (b"lat,lon,spaces\n" + b"52.5,13.4,2000\n" * 501, "1,000,000 spaces"),
    ]
    paths = [tmp_path / str(number) for number in range(len(files) + 1)]
    for path, (content, _) in zip(paths, files, strict=False):
        path.write_bytes(content)
    with paths[-1].open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=False)
    assert not done.stderr
    causes = [*(cause for _, cause in files), "larger than 300 MiB"]
    for cause, said in zip(causes, done.stdout.splitlines(), strict=True):
        assert cause in said


def test_too_many_records_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "RECORDS", 3)
    assert len(read(PLAIN + "A,52.5,13.4,1,,\n" * 3).records) == 3
    with pytest.raises(ListError, match="more than 3 records"):
        read(PLAIN + "A,52.5,13.4,1,,\n" * 4)


@pytest.mark.parametrize("content", [PLAIN + "\n" * 20, workbook(S=[[" "]] * 20)], ids=["csv", "xlsx"])
def test_too_many_empty_rows_are_refused(monkeypatch, content):
    monkeypatch.setattr(limits, "ROWS", 10)
    with pytest.raises(ListError, match="more than 10 rows"):
        read(content)


KEYS = [
    "name",
    "spaces",
    "kw",
    "connector",
    "geometry",
    "coordinates",
    "hours",
    "status",
    "access",
    "id",
    "evses",
]
KEYS += ["connectors", "Connections", "capacity", "socket:type2", "Quantity", "max_voltage", "max_amperage"]
MARKS = [
    {},
    {"amenity": "charging_station"},
    {"ev_dc_fast_num": 1},
    {"ChargeDeviceId": "a"},
    {"Steckertypen1": "Typ 2"},
    {"AddressInfo": {"Latitude": 52.5, "Longitude": 13.4}},
    {"party_id": "X", "coordinates": {"latitude": 52.5, "longitude": 13.4}},
]
anything = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text("0123456789.,-:; ²°eN{[\0\ud800", max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.sampled_from(MARKS), st.dictionaries(st.sampled_from(KEYS), anything, max_size=4))
def test_any_values_give_storable_records_or_a_refusal(mark, fields):
    try:
        records = read([{"lat": 52.5, "lon": 13.4, **fields, **mark}]).records
    except ListError:
        return
    for record in records:
        json.dumps(record.to_json(), allow_nan=False)
        assert b"\0" not in (record.name + record.id).encode()

"""Bytes as text, in whichever encoding a file was saved."""

import codecs
import io
import re
from typing import IO

from stations.imports.limits import MIB
from stations.imports.records import ListError, Note

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The code pages that spreadsheets use for Latin script, and the letters that are common in each.
WESTERN = "äöüßéèêàâçîôûñáíóúåøæãõÄÖÜÉ"
CODE_PAGES = {
    "cp1252": WESTERN + "ëïìòùœ’–—“”„€£°®\xa0",
    "cp1250": "äöüßéáíóúýčěřšžůąćęłńśźżőűăşţ",
    "mac_roman": WESTERN,
    "cp850": WESTERN,
}


def open_text(file: IO[bytes], encoding: str | None, note: Note) -> io.TextIOWrapper:
    """The caller detaches the result, or it closes the file."""
    encoding = encoding or _marked(file) or _declared(file)
    file.seek(0)
    encoding = encoding or guess_encoding(file, note)
    file.seek(0)
    try:
        return io.TextIOWrapper(file, encoding, newline="")
    except LookupError:
        raise ListError(f"“{encoding}” is not an encoding. Use a name such as utf-8 or cp1252.") from None


def _marked(file: IO[bytes]) -> str | None:
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0"):
        raise ListError(
            "This is not a text file, or another kind that we read. Save the list as CSV or xlsx."
        )
    return None


def _declared(file: IO[bytes]) -> str | None:
    """By an XML declaration. One that says UTF-8 or UTF-16 often outlives a change of encoding."""
    file.seek(0)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!utf)([\w-]+)", file.read(200), re.IGNORECASE)
    return declared[1].decode() if declared else None


def guess_encoding(file: IO[bytes], note: Note) -> str:
    """From the file's present position on."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    seen_utf8 = False
    while chunk := file.read(MIB):
        try:
            decoder.decode(chunk)
        except UnicodeDecodeError:
            lenient = chunk.decode("utf-8", "replace")
            if seen_utf8 or len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
                raise ListError(
                    "The file mixes UTF-8 with another encoding. Save it again as UTF-8."
                ) from None
            encoding = _code_page(chunk)
            note(f"The file is not UTF-8; assumed {encoding}. If names look wrong, state the encoding.")
            return encoding
        seen_utf8 = seen_utf8 or not chunk.isascii()
    return "utf-8"


def _code_page(sample: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", sample)
    high = b"".join(runs)
    if len(high) > 1.6 * len(runs):
        # Whole words outside ASCII are another script. On Latin text the library often guesses wrong.
        from charset_normalizer import from_bytes

        if best := from_bytes(sample[: sample.rfind(b"\n") + 1] or sample).best():
            return best.encoding

    def fit(page: str) -> tuple[bool, int]:
        letters = high.decode(page, "replace")
        return "\ufffd" not in letters, sum(letters.count(letter) for letter in set(CODE_PAGES[page]))

    return max(CODE_PAGES, key=fit)

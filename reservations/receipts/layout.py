"""A receipt on a page of A4."""

import string
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory

from fpdf import FPDF

from reservations.receipts import fonts
from reservations.receipts.wording import Receipt, Section

# In millimetres.
MARGIN = 20
WIDTH = 170
LINE = 6
FACT_LABEL = 32
DETAIL = 58
AMOUNT = 42


def as_pdf(receipt: Receipt) -> bytes:
    with TemporaryDirectory() as folder:
        pdf = _document(receipt, Path(folder))
        name, *address = receipt.operator
        pdf.set_font(style="B", size=13)
        _paragraph(pdf, name)
        pdf.set_font(style="", size=10)
        for line in address:
            _paragraph(pdf, line)
        pdf.ln(2 * LINE)
        pdf.set_font(style="B", size=18)
        _paragraph(pdf, receipt.title)
        pdf.ln(LINE)
        pdf.set_font(style="", size=10)
        for label, value in receipt.facts:
            pdf.cell(FACT_LABEL, LINE, label)
            _paragraph(pdf, value)
        for section in receipt.sections:
            _section(pdf, section)
        pdf.ln(LINE)
        for note in receipt.notes:
            _paragraph(pdf, note)
        return bytes(pdf.output())


def _document(receipt: Receipt, folder: Path) -> FPDF:
    text = _plain("".join(_texts(receipt))) + string.digits + " -"
    pdf = FPDF(format="A4")
    pdf.set_margin(MARGIN)
    pdf.set_title(receipt.title)
    pdf.set_creation_date(receipt.issued_at)
    # Otherwise the library would put the count of pages in place of "{nb}" in a name.
    pdf.alias_nb_pages("")
    pdf.add_font("text", "", fonts.cut_down(fonts.REGULAR, text, folder))
    pdf.add_font("text", "B", fonts.cut_down(fonts.BOLD, text, folder))
    others = {f"script {n}": font for n, font in enumerate(fonts.fallbacks(text))}
    for family, font in others.items():
        pdf.add_font(family, "", fonts.cut_down(font, text, folder))
    pdf.set_fallback_fonts(["text", *others], exact_match=False)
    # Shaping joins Arabic and Indic letters, and sets the direction of writing.
    pdf.set_text_shaping(True, features={"liga": False})
    pdf.add_page()
    pdf.set_font("text")
    pdf.set_draw_color(190)
    return pdf


def _texts(part: object) -> list[str]:
    if isinstance(part, list | tuple):
        return [text for inner in part for text in _texts(inner)]
    return [part] if isinstance(part, str) else []


def _plain(text: str) -> str:
    """One line, with no control characters."""
    return "".join(" " if unicodedata.category(letter) in ("Cc", "Zl", "Zp") else letter for letter in text)


def _paragraph(pdf: FPDF, text: str, width: float = 0) -> None:
    pdf.multi_cell(width, LINE, _plain(text), align="L", new_x="LMARGIN", new_y="NEXT")


def _section(pdf: FPDF, section: Section) -> None:
    if pdf.will_page_break(5 * LINE):
        pdf.add_page()
    pdf.ln(LINE)
    pdf.line(MARGIN, pdf.y, MARGIN + WIDTH, pdf.y)
    pdf.ln(2)
    if section.title:
        pdf.set_font(style="B")
        _paragraph(pdf, section.title)
    for row in section.rows:
        pdf.set_font(style="B" if row.is_sum else "")
        # The figures go first, since the label may run over several lines.
        pdf.set_x(MARGIN + WIDTH - AMOUNT - DETAIL)
        pdf.cell(DETAIL, LINE, row.detail, align="R")
        pdf.cell(AMOUNT, LINE, row.amount, align="R", new_x="LMARGIN")
        _paragraph(pdf, row.label, WIDTH - AMOUNT - (DETAIL if row.detail else 0))
    pdf.set_font(style="")

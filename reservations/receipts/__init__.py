"""A statement with its corrections, as a PDF. The PDF library is imported only when one is asked for."""

from django.http import HttpResponse

from reservations import books
from reservations.models import Request, Statement


def receipt_response(request: Request, *, for_driver: bool) -> HttpResponse:
    """A copy for staff does not say whose it is. Raises Statement.DoesNotExist if none has been issued."""
    from reservations.receipts.layout import as_pdf
    from reservations.receipts.wording import receipt_for

    books.number_statements()
    # One that was issued since that moment is left for the next copy.
    entries = list(request.statements.exclude(number=None))
    if not entries:
        raise Statement.DoesNotExist
    name = f"receipt-{request.region.slug}-{entries[0].number}.pdf"
    return HttpResponse(
        as_pdf(receipt_for(request, entries, for_driver=for_driver)),
        content_type="application/pdf",
        headers={"Content-Disposition": f'inline; filename="{name}"'},
    )

"""Bills, payments and refunds. As with statements, no page shows whose they are."""

from typing import Any

from django.conf import settings
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.html import format_html_join
from django.utils.safestring import mark_safe
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role, User
from core.errors import Refusal
from frontend import wording
from frontend.admin.base import HistoryAdmin, RegionFilter, acting, badge, link, reason_in
from frontend.admin.requests import NUMBER
from frontend.admin.statements import ABOUT_REASONS, BILLERS
from frontend.admin.timeline import actor_named
from frontend.wording import refused
from payments import staff
from payments.balances import with_balance
from payments.models import Bill, Payment, Refund
from reservations.models import Statement

# The styles of badges, by state.
TONES = {"paid": "completed", "made": "completed", "pending": "waiting", "failed": "broken"}


def _lines(rows: list[tuple[object, object]]) -> str:
    return format_html_join(mark_safe("<br>"), "{}: {}", rows) or "-"


def _state(row: Payment | Refund) -> str:
    return badge(TONES.get(row.state, "over"), row.get_state_display())


class PaymentsAdmin(HistoryAdmin):
    readers = (Role.ADMINISTRATOR,)
    writers = BILLERS
    search_fields = ["pk"]
    search_help_text = _("A request's number, a driver's whole e-mail address, or a payment's id at Stripe.")
    # The way from a row to its bills.
    bill_path = ""

    def has_module_permission(self, request: HttpRequest) -> bool:
        return super().has_module_permission(request) and bool(settings.STRIPE_KEY or Bill.objects.exists())

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        if not (words := search_term.strip()):
            return queryset, False
        if NUMBER.fullmatch(words):
            bills = Bill.objects.filter(pk=int(words))
        elif "@" in words:
            bills = Bill.objects.filter(payer__user__in=User.objects.with_address(words))
        else:
            bills = Bill.objects.filter(shares__payment__intent_id=words)
        return queryset.filter(**{f"{self.bill_path}__in": bills}), True


class OwedFilter(admin.SimpleListFilter):
    title = _("state")
    parameter_name = "show"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [
            ("owed", gettext("Owed")),
            ("blocked", gettext("Owed by a blocked driver")),
            ("credit", gettext("To be refunded")),
        ]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "blocked":
            return queryset.filter(owed__gt=0, payer__blocked_at__lte=timezone.now())
        if self.value() == "owed":
            return queryset.filter(owed__gt=0)
        return queryset.filter(owed__lt=0) if self.value() else queryset


@admin.register(Bill)
class BillAdmin(PaymentsAdmin):
    bill_path = "pk"
    ordering = ["-pk"]
    list_display = ["__str__", "ended", "billed", "still_owed", "trouble"]
    list_filter = [OwedFilter, RegionFilter]
    list_select_related = ["region", "request", "payer"]
    fields = ["statement", "ended", "billed", "still_owed", "trouble", "payments", "region"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return with_balance(super().get_queryset(request))

    @admin.display(description=_("statement"))
    def statement(self, bill: Bill) -> str:
        return link(Statement.objects.filter(request=bill.pk, corrects=None).first())

    @admin.display(description=_("ended"))
    def ended(self, bill: Bill) -> str:
        return wording.local(bill.request.ended_at, bill.region)

    @admin.display(description=_("billed"))
    def billed(self, bill: Any) -> str:
        return wording.amount(bill.total, bill.currency)

    @admin.display(description=_("still owed"))
    def still_owed(self, bill: Any) -> str:
        return wording.amount(bill.owed, bill.currency) if bill.owed else "-"

    @admin.display(description=_("trouble"))
    def trouble(self, bill: Any) -> str:
        payer = bill.payer
        if not bill.owed:
            return "-"
        if payer.user_id is None and not payer.card_id:
            return gettext("The account was deleted")
        blocked = gettext(", and the driver is blocked") if payer.is_blocked(timezone.now()) else ""
        return payer.error or payer.get_problem_display() + blocked or "-"

    @admin.display(description=_("payments"))
    def payments(self, bill: Bill) -> str:
        return _lines([(link(share.payment), _state(share.payment)) for share in bill.shares.all()])


@admin.register(Payment)
class PaymentAdmin(PaymentsAdmin):
    bill_path = "shares__bill"
    list_display = ["__str__", "status", "created", "trouble", "dispute"]
    list_filter = ["state", "dispute", RegionFilter]
    list_select_related = ["region", "payer"]
    fields = ["status", "created", "trouble", "dispute", "pays_for", "refunds", "intent_id", "region"]
    actions = ["refund"]

    created = wording.time_column("created_at", _("created"))

    def buttons_for(self, obj: Payment) -> dict[str, str]:
        return {"refund": gettext("Refund")} if obj.refundable else {}

    @admin.display(description=_("state"))
    def status(self, payment: Payment) -> str:
        return _state(payment)

    @admin.display(description=_("trouble"))
    def trouble(self, payment: Payment) -> str:
        if payment.state == Payment.State.PENDING:
            return payment.payer.error or "-"
        return payment.failure if payment.state == Payment.State.FAILED else "-"

    @admin.display(description=_("pays for"))
    def pays_for(self, payment: Payment) -> str:
        shares = payment.shares.select_related("bill")
        return _lines(
            [(link(share.bill), wording.amount(share.amount, payment.currency)) for share in shares]
        )

    @admin.display(description=_("refunds"))
    def refunds(self, payment: Payment) -> str:
        return _lines(
            [
                (
                    link(
                        refund,
                        gettext("{refund} of {amount}").format(
                            refund=refund, amount=wording.amount(refund.amount, payment.currency)
                        ),
                    ),
                    _state(refund),
                )
                for refund in Refund.objects.filter(share__payment=payment)
            ]
        )

    @admin.action(description=_("Refund the selected payments"), permissions=["act"])
    def refund(self, request: HttpRequest, rows: QuerySet[Payment]) -> HttpResponse | None:
        if not (chosen := self.chosen(request, rows.filter(state=Payment.State.PAID))):
            return None
        if not (reason := reason_in(request)):
            effect = gettext(
                "The money goes back to the card, and the statements are lowered to match. To refund a "
                "part, correct the statement instead. {about_reasons}"
            ).format(about_reasons=ABOUT_REASONS)
            return self.ask_for_reason(request, chosen, gettext("Refund"), effect)
        for payment in chosen:
            try:
                staff.refund_payment(payment, reason, **acting(request))
                self.message_user(
                    request, gettext("{payment} is being refunded.").format(payment=payment), "success"
                )
            except Refusal as refusal:
                self.message_user(request, refused(refusal), "warning")
        return None


@admin.register(Refund)
class RefundAdmin(PaymentsAdmin):
    region_path = "share__payment__region"
    bill_path = "share__bill"
    list_display = ["__str__", "status", "created", "sum", "reason", "failure"]
    list_filter = ["state", RegionFilter]
    list_select_related = ["share__payment__region"]
    fields = ["status", "created", "sum", "reason", "by", "failure", "payment", "bill", "stripe_id"]
    actions = ["try_again", "paid_otherwise"]

    def buttons_for(self, obj: Refund) -> dict[str, str]:
        failed = obj.state == Refund.State.FAILED
        return (
            {"try_again": gettext("Try again"), "paid_otherwise": gettext("Paid back another way")}
            if failed
            else {}
        )

    @admin.display(description=_("state"))
    def status(self, refund: Refund) -> str:
        return _state(refund)

    @admin.display(description=_("created"))
    def created(self, refund: Refund) -> str:
        return wording.local(refund.created_at, refund.share.payment.region)

    @admin.display(description=_("amount"))
    def sum(self, refund: Refund) -> str:
        return wording.amount(refund.amount, refund.share.payment.currency)

    @admin.display(description=_("by"))
    def by(self, refund: Refund) -> str:
        return actor_named(refund.actor)

    @admin.display(description=_("payment"))
    def payment(self, refund: Refund) -> str:
        return link(refund.share.payment)

    @admin.display(description=_("bill"))
    def bill(self, refund: Refund) -> str:
        return link(refund.share.bill)

    @admin.action(description=_("Try the selected refunds again"), permissions=["act"])
    def try_again(self, request: HttpRequest, rows: QuerySet[Refund]) -> HttpResponse | None:
        return self._close(
            request, rows, gettext("Try again"), gettext("A new refund is sent to the same card."), again=True
        )

    @admin.action(description=_("Mark as paid back another way"), permissions=["act"])
    def paid_otherwise(self, request: HttpRequest, rows: QuerySet[Refund]) -> HttpResponse | None:
        effect = gettext(
            "Do this once the driver has the money, as by a bank transfer. Nothing is sent to the card."
        )
        return self._close(request, rows, gettext("Paid back another way"), effect, again=False)

    def _close(
        self, request: HttpRequest, rows: QuerySet[Refund], title: str, effect: str, *, again: bool
    ) -> HttpResponse | None:
        if not (chosen := self.chosen(request, rows.filter(state=Refund.State.FAILED))):
            return None
        if not (reason := reason_in(request)):
            return self.ask_for_reason(request, chosen, title, effect)
        for refund in chosen:
            try:
                staff.close_failed_refund(refund, reason, again=again, **acting(request))
                self.message_user(
                    request, gettext("{refund} is dealt with.").format(refund=refund), "success"
                )
            except Refusal as refusal:
                self.message_user(request, refused(refusal), "warning")
        return None

"""The bills that we and OCPI partners send each other, which OCPI calls CDRs."""

import json
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from feeds.ocpi.models import Partner
from feeds.roaming.models import IssuedCdr, Received
from frontend.admin.base import HistoryAdmin, link
from stations.money import written


class CdrAdmin(HistoryAdmin):
    """For whoever administers the partner."""

    partner_path: str
    readers = ()
    list_display = ["number", "with_partner", "for_request", "energy", "total", "last_updated"]
    readonly_fields = ("with_partner", "for_request", "energy", "total", "as_sent")
    fields = readonly_fields

    def within(self, rows: QuerySet[Any], request: HttpRequest, roles: Iterable[Role]) -> QuerySet[Any]:
        partner_admin: Any = self.admin_site.get_model_admin(Partner)
        theirs = partner_admin.within(Partner.objects.all(), request, roles)
        return rows.filter(**{f"{self.partner_path}__in": theirs})

    @admin.display(description=_("CDR"))
    def number(self, cdr: IssuedCdr | Received) -> str:
        return (
            gettext("{id}, a credit").format(id=cdr.body["id"]) if cdr.body.get("credit") else cdr.body["id"]
        )

    @admin.display(description=_("energy"))
    def energy(self, cdr: IssuedCdr | Received) -> str:
        return f"{cdr.body['total_energy']} kWh"

    @admin.display(description=_("total with tax"))
    def total(self, cdr: IssuedCdr | Received) -> str:
        cost = cdr.body["total_cost"]
        amount = cost["excl_vat"] if cost.get("incl_vat") in (None, "") else cost["incl_vat"]
        return f"{written(Decimal(str(amount)), cdr.body['currency'].upper())} {cdr.body['currency']}"

    @admin.display(description=_("as sent"))
    def as_sent(self, cdr: IssuedCdr | Received) -> str:
        return format_html("<pre>{}</pre>", json.dumps(cdr.body, indent=2, ensure_ascii=False))


@admin.register(IssuedCdr)
class IssuedCdrAdmin(CdrAdmin):
    partner_path = "session__partner"
    list_select_related = ["session__partner", "session__request"]

    @admin.display(description=_("partner"))
    def with_partner(self, cdr: IssuedCdr) -> str:
        return link(cdr.session.partner)

    @admin.display(description=_("request"))
    def for_request(self, cdr: IssuedCdr) -> str:
        return link(cdr.session.request)


@admin.register(Received)
class ReceivedCdrAdmin(CdrAdmin):
    partner_path = "partner"
    list_select_related = ["partner", "remote_hold__hold__request"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).filter(module=Received.Module.CDRS)

    @admin.display(description=_("partner"))
    def with_partner(self, cdr: Received) -> str:
        return link(cdr.partner)

    @admin.display(description=_("request"))
    def for_request(self, cdr: Received) -> str:
        return link(cdr.remote_hold.hold.request) if cdr.remote_hold else gettext("None of ours")

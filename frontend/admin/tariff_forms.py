"""A tariff's form, which questions a price that looks like a slip of the decimal point."""

from collections.abc import Collection
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from frontend.admin.forms import EditForm
from stations.models import Region, Tariff
from stations.money import size, written

# In euros or dollars, several times the highest that operators ask.
MOST_PLAUSIBLE = {
    "start_fee": Decimal(25),
    "per_kwh": Decimal(3),
    "per_minute": Decimal(2),
    "per_reserved_minute": Decimal(2),
    "per_overstay_minute": Decimal(3),
}
RATES = ["per_kwh", "per_minute", "per_reserved_minute", "per_overstay_minute"]


def doubts_about(prices: dict[str, Any], currency: str) -> list[str]:
    """A question about each of these prices that is far above the usual."""
    words = gettext("%(amount)s %(currency)s is very high (%(price)s). Did you mean %(hundredth)s?")
    return [
        words
        % {
            "amount": written(amount, currency),
            "currency": currency,
            "price": Tariff._meta.get_field(name).verbose_name,  # type: ignore[union-attr]
            "hundredth": written(amount / 100, currency),
        }
        for name, most in MOST_PLAUSIBLE.items()
        if (amount := prices.get(name)) and amount > most * size(currency)
    ]


def typed_prices(form: forms.ModelForm) -> dict[str, Any]:
    """Only those that were changed, so that a price is questioned once."""
    return {name: form.cleaned_data.get(name) for name in form.changed_data}


class TariffForm(EditForm):
    sure = forms.BooleanField(label=_("These prices are right"), required=False)

    def save_changes(self, leaving: Collection[str] = ()) -> None:
        super().save_changes(leaving=[*leaving, "sure"])

    def clean(self) -> None:
        super().clean()
        region = self.instance.region if self.instance.pk else self.cleaned_data.get("region")
        if region and "sure" in self.fields and not self.cleaned_data["sure"]:
            _question(typed_prices(self), region)


class BandFormSet(forms.BaseInlineFormSet):
    def clean(self) -> None:
        super().clean()
        if self.instance.region_id and not self.data.get("sure"):
            for form in self.forms:
                if form.is_valid() and not form.cleaned_data.get("DELETE"):
                    _question(typed_prices(form), self.instance.region)


def _question(prices: dict[str, Any], region: Region) -> None:
    if doubts := doubts_about(prices, region.currency):
        raise forms.ValidationError(
            [*doubts, gettext("To keep it, tick “These prices are right” and save again.")]
        )

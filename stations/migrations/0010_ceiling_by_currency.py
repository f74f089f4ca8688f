from typing import Any

from django.db import migrations

from stations.money import size


def raise_ceilings(apps: Any, schema_editor: Any) -> None:
    """Every region began with a ceiling of 100, at which no charge in yen is affordable."""
    for region in apps.get_model("stations", "Region").objects.filter(max_price=100):
        region.max_price *= size(region.currency)
        region.save(update_fields=["max_price"])


class Migration(migrations.Migration):
    dependencies = [("stations", "0009_groups")]

    operations = [migrations.RunPython(raise_ceilings, migrations.RunPython.noop)]

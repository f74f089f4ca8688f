from decimal import Decimal

import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("stations", "0007_feeds_and_lights"),
    ]

    operations = [
        migrations.AddField(
            model_name="region",
            name="operator_address",
            field=models.TextField(
                blank=True,
                help_text="With any other way to get in touch.",
                max_length=500,
                verbose_name="operator's address",
            ),
        ),
        migrations.AddField(
            model_name="region",
            name="operator_name",
            field=models.CharField(
                blank=True,
                help_text="On receipts. Blank gives the region's name.",
                max_length=200,
                verbose_name="operator's name",
            ),
        ),
        migrations.AddField(
            model_name="region",
            name="operator_tax_id",
            field=models.CharField(blank=True, max_length=50, verbose_name="operator's tax number"),
        ),
        migrations.AddField(
            model_name="tariff",
            name="tax_included",
            field=models.BooleanField(
                default=True,
                help_text="Otherwise it is added to quotes and statements.",
                verbose_name="prices include the tax",
            ),
        ),
        migrations.AddField(
            model_name="tariff",
            name="tax_percent",
            field=models.DecimalField(
                decimal_places=3,
                default=Decimal("0"),
                max_digits=6,
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(100),
                ],
                verbose_name="tax (%)",
            ),
        ),
        migrations.AlterField(
            model_name="region",
            name="max_price",
            field=models.DecimalField(
                decimal_places=3,
                default=Decimal("100"),
                help_text="The limit of a driver who sets none.",
                max_digits=13,
                validators=[
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(1000000000),
                ],
                verbose_name="price ceiling",
            ),
        ),
    ]

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("stations", "0011_unseen_stays"),
    ]

    operations = [
        migrations.AlterField(
            model_name="membership",
            name="role",
            field=models.CharField(
                choices=[
                    ("accountant", "Accountant"),
                    ("administrator", "Administrator"),
                    ("analyst", "Analyst"),
                    ("technician", "Technician"),
                ],
                max_length=16,
            ),
        ),
    ]

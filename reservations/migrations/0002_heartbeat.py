from django.db import migrations

from core.database.migrating import rename_permissions


class Migration(migrations.Migration):
    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        ("reservations", "0001_initial"),
    ]

    operations = [
        migrations.RenameModel("Pulse", "Heartbeat"),
        rename_permissions("reservations", "Pulse", "Heartbeat"),
    ]

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("reservations", "0001_initial")]

    operations = [migrations.RenameModel("Pulse", "Heartbeat")]

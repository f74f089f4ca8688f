from django.db import migrations


class Migration(migrations.Migration):
    """The table stays, under the name that the app `notifications` expects."""

    dependencies = [("frontend", "0001_initial")]

    operations = [
        migrations.AlterModelTable("PushSubscription", "notifications_pushsubscription"),
        migrations.SeparateDatabaseAndState(state_operations=[migrations.DeleteModel("PushSubscription")]),
    ]

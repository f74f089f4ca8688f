import django.db.models.deletion
from django.db import migrations, models

# A statement was for the last space that its request reserved.
ENTER_ISSUED_STATEMENTS = """
    INSERT INTO reservations_statement (
        region_id, number, kind, request_id, station_id, issued_at, actor, reason,
        currency, total, tax, tax_percent, content, operator
    )
    SELECT
        r.region_id, row_number() OVER (PARTITION BY r.region_id ORDER BY r.ended_at, r.id), 'statement', r.id,
        last.station_id, r.ended_at, 'upgrade', '', r.statement->>'currency', r.total, 0, 0, r.statement, '{}'
    FROM reservations_request r, LATERAL (
        SELECT s.station_id FROM reservations_hold h JOIN stations_space s ON s.id = h.space_id
        WHERE h.request_id = r.id ORDER BY h.reserved_at DESC NULLS LAST, h.id DESC LIMIT 1
    ) AS last
    WHERE r.total IS NOT NULL
    ORDER BY r.ended_at, r.id
"""
# "Or replace", since restoring an older backup drops the tables and leaves the function.
REFUSE_CHANGES = """
    CREATE OR REPLACE FUNCTION refuse_to_change_statement() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF TG_OP = 'UPDATE' AND OLD.number IS NULL AND to_jsonb(NEW) - 'number' = to_jsonb(OLD) - 'number' THEN
            RETURN NEW;
        END IF;
        RAISE integrity_constraint_violation USING MESSAGE = 'An issued statement never changes.';
    END $$;
    CREATE TRIGGER statements_never_change BEFORE UPDATE OR DELETE ON reservations_statement
    FOR EACH ROW EXECUTE FUNCTION refuse_to_change_statement()
"""


class Migration(migrations.Migration):
    dependencies = [
        ("reservations", "0009_asked_anew"),
        ("stations", "0008_books"),
    ]

    operations = [
        migrations.AlterField(
            model_name="hold",
            name="price",
            field=models.DecimalField(decimal_places=3, max_digits=17),
        ),
        migrations.AlterField(
            model_name="request",
            name="max_price",
            field=models.DecimalField(decimal_places=3, max_digits=13, null=True),
        ),
        migrations.AlterField(
            model_name="request",
            name="statement",
            field=models.JSONField(help_text="With its corrections: the sum of its `statements`.", null=True),
        ),
        migrations.AlterField(
            model_name="request",
            name="total",
            field=models.DecimalField(decimal_places=3, max_digits=17, null=True),
        ),
        migrations.CreateModel(
            name="Statement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveBigIntegerField(null=True, verbose_name="receipt number")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("statement", "Statement"),
                            ("meter", "Late meter reading"),
                            ("stayed_on", "The car stayed on"),
                            ("correction", "Corrected by staff"),
                            ("waiver", "Waived by staff"),
                        ],
                        max_length=10,
                    ),
                ),
                ("issued_at", models.DateTimeField()),
                ("actor", models.CharField(max_length=100)),
                ("reason", models.CharField(blank=True, max_length=200)),
                ("currency", models.CharField(max_length=3)),
                (
                    "total",
                    models.DecimalField(
                        decimal_places=3,
                        help_text="For a correction, the change in the total.",
                        max_digits=17,
                    ),
                ),
                (
                    "tax",
                    models.DecimalField(
                        decimal_places=3, help_text="The part of the total that is tax.", max_digits=17
                    ),
                ),
                ("tax_percent", models.DecimalField(decimal_places=3, max_digits=6)),
                ("content", models.JSONField(help_text="The whole statement, as this entry left it.")),
                (
                    "operator",
                    models.JSONField(default=dict, help_text="Who issued it, as the region then named them."),
                ),
                (
                    "corrects",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="corrections",
                        to="reservations.statement",
                    ),
                ),
                (
                    "region",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="statements",
                        to="stations.region",
                    ),
                ),
                (
                    "request",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="statements",
                        to="reservations.request",
                    ),
                ),
                (
                    "station",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="stations.station"
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "indexes": [
                    models.Index(fields=["region", "issued_at"], name="statements_by_time"),
                    models.Index(
                        condition=models.Q(("number", None)), fields=["region"], name="unnumbered_statements"
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("region", "number"), name="each_receipt_number_once"),
                    models.UniqueConstraint(
                        condition=models.Q(("corrects", None)),
                        fields=("request",),
                        name="one_statement_per_request",
                    ),
                ],
            },
        ),
        migrations.RunSQL([ENTER_ISSUED_STATEMENTS], migrations.RunSQL.noop),
        migrations.RunSQL([REFUSE_CHANGES], "DROP FUNCTION refuse_to_change_statement CASCADE"),
    ]

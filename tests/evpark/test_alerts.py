"""The shipped alert rules, judged by Prometheus's own tool."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.factories import make_region
from tests.plugins.programs import require_program

RULES = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"
ALERTS = yaml.safe_load(RULES.read_text())["groups"][0]["rules"]
HOURS = 30
# For each alert: a series, its value while all is well, and its value in trouble. "0+1" grows each minute.
CASES = {
    "EVParkPartDown": ('evpark_up{part="beat"}', "1", "0"),
    "EVParkUnreachable": ('up{job="evpark"}', "1", "0"),
    "EVParkDecisionsLate": ('evpark_decision_duration_seconds{region="main"}', "5", "14"),
    "EVParkWorkWaiting": ('evpark_queue_length{queue="decisions"}', "0", "2"),
    "EVParkDevicesSilent": ('evpark_incidents{region="main",kind="device"}', "0", "1"),
    "EVParkFeedStale": ('evpark_feed_stale{region="main",name="Acme"}', "0", "1"),
    "EVParkPaymentsStuck": ('evpark_payment_troubles{kind="stuck"}', "0", "1"),
    "EVParkPaymentsFailing": ('evpark_payment_troubles{kind="failing"}', "40", "0+1"),
    "EVParkPaymentNeedsAnswer": ('evpark_payment_troubles{kind="dispute"}', "0", "1"),
    "EVParkBookingsAtRisk": ('evpark_bookings_at_risk{region="main"}', "0", "1"),
    "EVParkBackupOld": ("evpark_backup_timestamp_seconds", "0+60", "0"),
}


def scenario(trouble):
    series = {name: bad if alert == trouble else good for alert, (name, good, bad) in CASES.items()}
    series['evpark_decision_interval_seconds{region="main"}'] = "15"
    firing = [{"labels": f'{{alertname="{trouble}"}}', "value": 1}] if trouble else []
    asked = 'count by (alertname) (ALERTS{alertstate="firing"})'
    return {
        "interval": "1m",
        "input_series": [{"series": name, "values": f"{each}x{HOURS * 60}"} for name, each in series.items()],
        "promql_expr_test": [{"expr": asked, "eval_time": f"{HOURS}h", "exp_samples": firing}],
    }


@pytest.mark.slow
def test_each_alert_fires_on_its_trouble_alone_and_none_while_all_is_well(tmp_path):
    promtool = require_program("promtool", path=str(Path(sys.executable).parent))
    assert set(CASES) == {alert["alert"] for alert in ALERTS}
    tests = {
        "rule_files": [str(RULES)],
        "evaluation_interval": "10m",
        "tests": [*map(scenario, [None, *CASES])],
    }
    (tmp_path / "tests.json").write_text(json.dumps(tests))
    for arguments in (["check", "rules", RULES], ["test", "rules", tmp_path / "tests.json"]):
        done = subprocess.run([promtool, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_says_what_to_do_and_reads_only_metrics_that_exist(db, client, settings):
    settings.METRICS_TOKEN = "a-token-of-some-length"
    settings.STRIPE_KEY = "sk_test_unused"
    make_region()
    text = client.get("/metrics", headers={"authorization": f"Bearer {settings.METRICS_TOKEN}"}).text
    for alert in ALERTS:
        assert alert["annotations"]["action"]
        assert set(re.findall(r"evpark_\w+", alert["expr"])) <= set(re.findall(r"# TYPE (\w+)", text))

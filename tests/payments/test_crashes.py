from tests.payments.crashes import Crashes


def test_each_stay_is_charged_once_though_real_workers_are_killed(transactional_db, stripe):
    """benchmarks/exactly_once.py does this at 100 moments."""
    crashes = Crashes(stripe, seed=1)
    crashes.run(["killed during a call", "reply lost", "killed after a reply"])
    assert crashes.moments.total() == 3
    assert crashes.wrongs() == []

    # A second charge would be noticed.
    intent = stripe.all("payment_intent", status="succeeded")[0]
    stripe.objects["pi_again"] = intent | {"id": "pi_again"}
    assert len(crashes.wrongs()) == 2

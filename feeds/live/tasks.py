from celery import shared_task
from django.utils import timezone

from core.redis_client import redis_client
from feeds.live.watchdog import check_feeds

# A poll that no worker has begun by then is asked for again.
QUEUED_S = 30


@shared_task
def tend_feeds() -> None:
    """Runs apart from the polls, so that feeds go stale even if those have stopped."""
    for feed_id in check_feeds(timezone.now()):
        if redis_client().set(f"feed_queued:{feed_id}", 1, nx=True, ex=QUEUED_S):
            poll_feed.apply_async((feed_id,), expires=QUEUED_S)


@shared_task
def poll_feed(feed_id: int) -> None:
    from feeds.live.polling import poll

    try:
        poll(feed_id)
    finally:
        redis_client().delete(f"feed_queued:{feed_id}")

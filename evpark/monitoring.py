import logging
import time
from collections.abc import Callable

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.log import log_response

from evpark.health import health_response
from evpark.metrics import metrics_response, responses

HEALTH_PATHS = ("/healthz", "/healthz/")


def is_not_a_health_report(record: logging.LogRecord) -> bool:
    """Django logs every 503 as an error, but from the health check it is an honest answer."""
    path = getattr(getattr(record, "request", None), "path", None)
    return path not in HEALTH_PATHS or getattr(record, "status_code", None) != 503


logging.getLogger("django.request").addFilter(is_not_a_health_report)


class Monitoring:
    """Outermost, because probes call each machine by its own address and without TLS."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.path in HEALTH_PATHS:
            return health_response()
        if request.path == "/metrics":
            return metrics_response(request)
        started = time.perf_counter()
        response = self.get_response(request)
        # The pattern and not the path, of which there is no end.
        route = request.resolver_match.route if request.resolver_match else "other"
        responses.labels(route, f"{response.status_code // 100}xx").observe(time.perf_counter() - started)
        return response

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if not isinstance(exception, OperationalError):
            return None
        detail = "The database is not available. Try again shortly."
        body = {"code": "unavailable", "detail": detail, "fields": {}}
        response = JsonResponse(body, status=503, headers={"Retry-After": "2"})
        log_response("Database unavailable: %s", exception, response=response, request=request)
        return response

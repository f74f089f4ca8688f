from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from core.api.fields import Body, read
from core.api.paging import PageQuery, page_of, paged
from reservations import actions
from reservations.api.serializers.outputs import Alert


class AlertsView(ApiView):
    @extend_schema(
        operation_id="alerts_list",
        summary="List the stations that I am to be told about",
        parameters=[PageQuery],
        responses=page_of("Alerts", Alert),
    )
    def get(self, request: Request) -> Response:
        query = read(PageQuery, request.query_params)
        mine = self.user.alerts.filter(expires_at__gt=timezone.now()).select_related("station").order_by("pk")
        return paged(request, query, mine, lambda rows: Alert(rows, many=True).data)


class AlertView(ApiView):
    @extend_schema(summary="Tell me once when this station has room", request=None, responses=Alert)
    def put(self, request: Request, pk: int) -> Response:
        read(Body, request.data)
        return Response(Alert(actions.set_alert(self.user, pk, now=timezone.now())).data)

    @extend_schema(summary="Do not tell me after all", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        self.user.alerts.filter(station=pk).delete()
        return Response(status=204)

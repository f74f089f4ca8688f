from feeds.ocpi.protocol import VERSION
from feeds.ocpi.urls import routes
from feeds.roaming.cpo import views as cpo
from feeds.roaming.emsp import views as emsp

OWNED = "<country_code>/<party_id>/<object_id>"

urlpatterns = routes(
    {
        f"{VERSION}/commands/<name>": cpo.Commands.as_view(),
        f"{VERSION}/sessions": cpo.Sessions.as_view(),
        f"{VERSION}/sessions/<session_id>/charging_preferences": cpo.ChargingPreferences.as_view(),
        f"{VERSION}/cdrs": cpo.Cdrs.as_view(),
        f"{VERSION}/tariffs": cpo.Tariffs.as_view(),
        f"{VERSION}/emsp/commands/<name>/<uuid:key>": emsp.Result.as_view(),
        f"{VERSION}/emsp/tokens": emsp.Tokens.as_view(),
        f"{VERSION}/emsp/tokens/<uid>/authorize": emsp.Authorization.as_view(),
        f"{VERSION}/emsp/sessions/{OWNED}": emsp.Session.as_view(),
        f"{VERSION}/emsp/tariffs/{OWNED}": emsp.Tariff.as_view(),
        f"{VERSION}/emsp/cdrs": emsp.Cdrs.as_view(),
        f"{VERSION}/emsp/cdrs/<int:pk>": emsp.Cdr.as_view(),
    }
)

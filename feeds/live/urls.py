from feeds.live.receiver import Locations
from feeds.ocpi.protocol import OLD_VERSION, VERSION
from feeds.ocpi.urls import routes

urlpatterns = routes(
    {
        f"{version}/emsp/locations/<country_code>/<party_id>/{ids}": Locations.as_view(version=version)
        for version in (VERSION, OLD_VERSION)
        for ids in ("<location>", "<location>/<evse>", "<location>/<evse>/<connector>")
    }
)

"""A connected partner in either role: its server on loopback, and its calls to us. Times are seconds after NOW."""

from itertools import count

from django.utils import timezone

from feeds.live.models import Evse, Feed, RemoteLocation
from feeds.ocpi import partners
from feeds.ocpi.protocol import write_time
from feeds.roaming.models import Contact
from feeds.roaming.reconciling import reconcile
from stations.models import Space
from tests.factories import CENTRE, later, make_station
from tests.feeds.ocpi.platforms import ROLE, caller, invited

OCPI = "/ocpi/2.2.1"
serial = count(1)


class Peer:
    modules = ()

    def __init__(self, platform, region, **fields):
        self.platform, self.region = platform, region
        self.prefix = f"/{next(serial)}"
        self.partner = partner = partners.find_partner(invited(region), timezone.now())
        vars(partner).update(fields)
        partner.save()
        endpoints = [{"identifier": name, "role": role, "url": self.url(name)} for name, role in self.modules]
        theirs = partners.Platform(self.url("versions"), endpoints=endpoints, token="token-B")
        partners.register(partner, theirs, [ROLE], own_url="http://testserver/ocpi", now=timezone.now())
        Contact.objects.get_or_create(partner=partner)
        self.client = caller(partners.replace_token(partner))

    def url(self, path):
        return f"{self.platform.url}{self.prefix}/{path}"

    def answer(self, path, answer):
        self.platform.answers[f"{self.prefix}/{path}"] = answer

    def got(self, path):
        return [body for _, at, body in self.platform.received if at.startswith(f"{self.prefix}/{path}")]

    def send(self, method, path, body=""):
        url = path if path.startswith("http") else f"{OCPI}/{path}"
        return getattr(self.client, method)(url, body, "application/json")

    def get(self, path):
        return self.client.get(f"{OCPI}/{path}").json()["data"]

    def rounds(self, times=2):
        for _ in range(times):
            reconcile(self.partner.pk)

    @property
    def contact(self):
        return Contact.objects.get(partner=self.partner)


class Provider(Peer):
    """Its drivers come to us."""

    modules = (("sessions", "RECEIVER"), ("cdrs", "RECEIVER"))

    def command(self, name, **body):
        """The response, and the path at which its results come."""
        self.last = f"results/{next(serial)}/"
        return self.send("post", f"commands/{name}", {"response_url": self.url(self.last)} | body).json()

    def results(self, path=None):
        self.rounds(1)
        return [body["result"] for body in self.got(path or self.last)]

    def place(self, space, uid="ada", kind="APP_USER", **changes):
        token = {
            "country_code": "NL",
            "party_id": "MAP",
            "uid": uid,
            "type": kind,
            "contract_id": "NL-MAP-C1",
        }
        named = {"location_id": str(space.station_id), "evse_uid": f"{space.station_id}-{space.pk}"}
        return {"token": token} | named | changes

    def reserve(self, space, until=900, name="r1", **changes):
        body = self.place(space, **changes)
        self.response = self.command(
            "RESERVE_NOW", reservation_id=name, expiry_date=write_time(later(until)), **body
        )
        return self.results()

    def start(self, space, **changes):
        self.response = self.command("START_SESSION", **self.place(space, **changes))
        return self.results()

    def cancel(self, name="r1"):
        self.command("CANCEL_RESERVATION", reservation_id=name)
        return self.results()

    @property
    def session(self):
        self.rounds(1)
        return self.got("sessions")[-1]


class Operator(Peer):
    """Our drivers go to it. It takes every command, and gives a result when a test says so."""

    modules = (("commands", "RECEIVER"), ("sessions", "SENDER"), ("cdrs", "SENDER"), ("tariffs", "SENDER"))

    def __init__(self, *args, **fields):
        super().__init__(*args, **fields)
        for module in ("sessions", "cdrs", "tariffs"):
            self.answer(module, [])
        for name in ("RESERVE_NOW", "CANCEL_RESERVATION", "START_SESSION", "STOP_SESSION"):
            self.answer(f"commands/{name}", {"result": "ACCEPTED", "timeout": 30})
        self.feed = Feed.objects.create(region=self.region, url=self.url("locations"), partner=self.partner)

    def station(
        self,
        point=CENTRE,
        spaces=1,
        capabilities=("RESERVABLE", "REMOTE_START_STOP_CAPABLE"),
        tariff_ids=("T1",),
    ):
        """Gives its first space."""
        seen = {"occupancy": "vacant", "from_feed": True, "feed_status": "vacant", "has_light": False}
        station = make_station(self.region, point, spaces, **seen)
        name = f"L{station.pk}"
        location = RemoteLocation.objects.create(
            feed=self.feed, key=name, country_code="NL", party_id="OPR", location_id=name, body={}
        )
        plugs = [{"id": "1", "standard": "IEC_62196_T2", "tariff_ids": list(tariff_ids)}]
        for space in station.spaces.all():
            uid = f"E{space.pk}"
            link = {"uid": uid, "capabilities": list(capabilities), "connectors": plugs}
            Evse.objects.create(feed=self.feed, key=uid, space=space, location=location, **link)
        Contact.objects.update(spaces_outdated=True)
        self.rounds()
        return Space.objects.filter(station=station).first()

    def commands(self, name):
        self.rounds()
        return self.got(f"commands/{name}")

    def result(self, name, result, which=-1):
        reply = self.send("post", self.commands(name)[which]["response_url"], {"result": result})
        assert reply.json()["status_code"] == 1000
        self.rounds()

    def owned(self, **fields):
        return {
            "country_code": "NL",
            "party_id": "OPR",
            "currency": "EUR",
            "last_updated": write_time(timezone.now()),
        } | fields

    def of_token(self, which, **fields):
        token = self.got("commands/RESERVE_NOW") or self.got("commands/START_SESSION")
        return self.owned(cdr_token=token[which]["token"], start_date_time=write_time(later(0))) | fields

    def session(self, status, kwh=0, which=-1, **fields):
        return self.of_token(which, id="S1", status=status, kwh=kwh) | fields

    def cdr(self, gross, kwh=0, which=-1, **fields):
        ended = {"end_date_time": write_time(timezone.now()), "total_time": 1, "total_energy": kwh}
        cost = {"excl_vat": round(gross / 1.25, 4), "incl_vat": gross}
        return self.of_token(which, id="C1", session_id="S1", total_cost=cost, **ended) | fields

    def push(self, body):
        if "total_energy" in body:
            reply = self.send("post", "emsp/cdrs", body)
        else:
            module = "tariffs" if "elements" in body else "sessions"
            reply = self.send("put", f"emsp/{module}/NL/OPR/{body['id']}", body)
        assert reply.json()["status_code"] == 1000, reply.json()
        self.rounds()
        return reply

    def publish_tariff(self, *elements, **fields):
        tariff = self.owned(id="T1", elements=list(elements)) | fields
        self.answer("tariffs", [tariff])
        self.push(tariff)


def element(restrictions=None, **prices):
    components = [{"type": kind, "price": price, "vat": 25, "step_size": 1} for kind, price in prices.items()]
    return {"price_components": components, "restrictions": restrictions}

from tests.calling import PASSWORD, Caller, decide_now, hear, hear_state, open_socket, say
from tests.factories import CENTRE, at


def test_a_driver_goes_from_sign_up_to_statement(web, region, space):
    token = Caller().post("auth/signup/", {"email": "ada@example.org", "password": PASSWORD}).json()["token"]
    driver = Caller(token=token)
    vehicle = driver.post("vehicles/", {"plate": "B EV 1", "connectors": ["type2"]}).json()["id"]
    with open_socket(web, token=token) as socket, open_socket(web, "stations/") as counts:
        asked = driver.post("requests/", {"vehicle": vehicle, "position": CENTRE._asdict()})
        assert asked.status_code == 201
        path = f"requests/{hear_state(socket, 'waiting')['id']}/"
        decide_now(region)
        offer = hear_state(socket, "offered")["offer"]
        assert hear(counts, lambda frame: frame["stations"][0]["free"] == 0)["stations"][0]["total"] == 1
        assert driver.post(f"{path}accept/", {"offer": offer["id"]}).json()["state"] == "reserved"
        assert not hear_state(socket, "reserved")["reservation"]["near"]
        say(socket, "position", **at(east=480)._asdict())
        assert hear_state(socket, "reserved")["reservation"]["near"]
        assert driver.post(f"{path}check-in/").json()["state"] == "parked"
        assert Caller().get(f"stations/{space.station_id}/").json()["spaces"][0]["status"] == "occupied"
        driver.post(f"{path}finish/")
        statement = hear_state(socket, "completed")["statement"]
    assert driver.get("requests/").json()["results"][0]["statement"] == statement
    assert Caller().get("stations/?bbox=13,52,14,53").json()["results"][0]["free"] == 1

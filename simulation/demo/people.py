"""The demo's accounts: three for the visitor, and one for each simulated driver."""

import random
import secrets
from datetime import datetime
from typing import NamedTuple

from accounts.models import Role, Token, User
from accounts.tokens import issue_token
from core.keys import kept_secret
from reservations import actions
from reservations.models import Request, Vehicle
from reservations.models.request import LIVE_STATES
from simulation.demo.cast import Account
from stations.models import Membership, Region

DOMAIN = "@demo.example"
SIMULATED = "@simulated.example"


class Login(NamedTuple):
    role: str
    email: str
    password: str
    path: str


def visitor_logins(region: Region, plugs: list[str]) -> list[Login]:
    """The same from run to run. An account that was changed or deleted is put back."""
    driver, driving = _login("driver", "/")
    if not driver.vehicles.exists():
        Vehicle.objects.create(owner=driver, plate="DEMO 1", connectors=plugs)
    administrator, administering = _login(Role.ADMINISTRATOR, "/admin/", is_staff=True, is_superuser=True)
    technician, mending = _login(Role.TECHNICIAN, "/technician/", is_staff=True)
    for user, role in ((administrator, Role.ADMINISTRATOR), (technician, Role.TECHNICIAN)):
        Membership.objects.get_or_create(user=user, region=region, role=role)
    return [driving, administering, mending]


def _login(role: str, path: str, **rights: bool) -> tuple[User, Login]:
    password = kept_secret(f"demo_{role}", lambda: "-".join(secrets.token_hex(2) for _ in range(4)))
    user, _ = User.objects.update_or_create(
        email=f"{role}{DOMAIN}", defaults={"is_active": True, "paused_until": None, **rights}
    )
    if not (user.password and user.check_password(password)):
        user.set_password(password)
        user.save()
    return user, Login(str(role), user.email, password, path)


def send_simulated_drivers_home(now: datetime) -> None:
    """The last run may have had more drivers than this one, and their spaces would stay held."""
    live = Request.objects.filter(driver__email__endswith=SIMULATED, state__in=LIVE_STATES)
    for pk, state in live.values_list("pk", "state"):
        end = actions.finish_stay if state == Request.State.PARKED else actions.cancel_request
        end(pk, now=now, actor="driver")
    Token.objects.filter(user__email__endswith=SIMULATED).delete()


def simulated_accounts(
    count: int, plugs: list[str], bays: list[list[str]], rng: random.Random
) -> list[Account]:
    """Each car has the local plugs and those of one of the bays, so that rarer plugs are used as well."""
    accounts = []
    for number in range(1, count + 1):
        email = f"driver-{number}{SIMULATED}"
        user = User.objects.filter(email=email).first() or User.objects.create_user(email)
        connectors = list(dict.fromkeys(plugs + rng.choice(bays or [[]])))
        vehicle = user.vehicles.first() or user.vehicles.create(plate=f"SIM {number}", connectors=connectors)
        accounts.append(Account(issue_token(user), vehicle.pk))
    return accounts

"""A platform in both roles, on a third party's OCPI library, which checks every object against its own schemas.

It runs in an environment of its own: python extrawest_platform.py PORT. Tests reach its memory under /store.
"""

import os
import sys
from collections import defaultdict

PORT = int(sys.argv[1])
os.environ.update(OCPI_HOST=f"127.0.0.1:{PORT}", PROTOCOL="http", COUNTRY_CODE="NL", PARTY_ID="EXW")

import uvicorn  # noqa: E402
from fastapi import Request  # noqa: E402
from py_ocpi import get_application  # noqa: E402
from py_ocpi.core.adapter import BaseAdapter  # noqa: E402
from py_ocpi.core.authentication.authenticator import Authenticator  # noqa: E402
from py_ocpi.core.enums import Action, ModuleID, RoleEnum  # noqa: E402
from py_ocpi.modules.versions.enums import VersionNumber  # noqa: E402

store = defaultdict(list)
CREDENTIALS = {
    "token": "token-C",
    "url": f"http://127.0.0.1:{PORT}/ocpi/versions",
    "roles": [
        {"role": role, "party_id": "EXW", "country_code": "NL", "business_details": {"name": "Extrawest"}}
        for role in ("CPO", "EMSP")
    ],
}


class Tokens(Authenticator):
    @classmethod
    async def get_valid_token_a(cls):
        return ["token-A"]

    @classmethod
    async def get_valid_token_c(cls):
        return ["token-C"]


class Memory:
    @classmethod
    async def list(cls, module, role, filters, **_):
        """One at a time, so that there are pages."""
        rows = store[module.value]
        return rows[filters["offset"] :][:1], len(rows), filters["offset"] + 1 >= len(rows)

    @classmethod
    async def get(cls, module, role, id, **_):
        if module == ModuleID.commands:
            return {"result": "ACCEPTED"}
        return next((row for row in store[module.value] if row["id"].lower() == id.lower()), None)

    @classmethod
    async def create(cls, module, role, data, **_):
        store[module.value].append(data)
        return CREDENTIALS if module == ModuleID.credentials_and_registration else data

    @classmethod
    async def update(cls, module, role, data, id=None, **_):
        return await cls.create(module, role, data)

    @classmethod
    async def do(cls, module, role, action, data=None, command=None, **_):
        if action == Action.get_client_token:
            return store["credentials"][-1]["credentials"]["token"]
        store["asked"].append(data | {"command": command})
        return {"result": "ACCEPTED", "timeout": 30}


MODULES = ["credentials", "locations", "sessions", "cdrs", "tariffs", "commands"]
app = get_application(
    [VersionNumber.v_2_2_1],
    [RoleEnum.cpo, RoleEnum.emsp],
    Memory,
    list(map(ModuleID, MODULES)),
    Tokens,
    http_push=True,
)


@app.get("/store/{name}")
async def read(name: str):
    return store[name]


@app.put("/store/{name}")
async def write(name: str, request: Request):
    store[name] = await request.json()


@app.post("/check/{kind}")
async def check(kind: str, request: Request):
    """For what the library has a schema for, but no client to fetch it with."""
    try:
        getattr(BaseAdapter, f"{kind}_adapter")(await request.json())
    except ValueError as error:
        return str(error)
    return "valid"


uvicorn.run(app, host="127.0.0.1", port=PORT, log_level="warning")

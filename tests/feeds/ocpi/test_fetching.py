"""Every URL here leads to the test's own server, so a broken guard reaches nothing else."""

import gzip
import socket
import ssl
import time
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from feeds.ocpi import fetching
from feeds.ocpi.fetching import Unfetchable, fetch, is_public
from tests.feeds.ocpi.platforms import CREDENTIALS, caller, invited, outcome

NAME = "partner.test"


@pytest.fixture
def guarded(platform, settings):
    settings.OCPI_ALLOW_PRIVATE = False
    return platform


@pytest.fixture
def looked_up(monkeypatch):
    """Any name is the test's own server."""
    names, real = [], socket.getaddrinfo

    def look_up(host, *args, **kwargs):
        names.append(host)
        return real("127.0.0.1", *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return names


@pytest.fixture
def secure(guarded, looked_up, tmp_path, monkeypatch):
    """The server passes for a public one, with a trusted certificate for NAME."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, NAME)])
    valid = datetime(2020, 1, 1, tzinfo=UTC), datetime(2120, 1, 1, tzinfo=UTC)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
    certificate = draft.add_extension(x509.SubjectAlternativeName([x509.DNSName(NAME)]), False)
    form, pem = serialization.Encoding.PEM, tmp_path / "partner.pem"
    pem.write_bytes(
        certificate.sign(key, hashes.SHA256()).public_bytes(form)
        + key.private_bytes(form, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    guarded.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    guarded.tls.load_cert_chain(pem)
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    monkeypatch.setattr(fetching, "is_public", lambda address: address == "127.0.0.1")
    return guarded


def test_only_addresses_of_the_open_internet_are_public():
    inside = """127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.0.1 100.64.0.1 224.0.0.1 240.0.0.1
        :: ::1 fe80::1%lo fd00::1 fec0::1 ff0e::1 ::ffff:10.1.2.3 ::ffff:100.64.0.1 64:ff9b::a01:203 2002:a01:203::"""
    assert [address for address in inside.split() if is_public(address)] == []
    assert is_public("11.22.33.44") and is_public("2a00:1234::1")


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("http://127.0.0.1", "https://"),
        ("ftp://127.0.0.1", "https://"),
        ("https://user:word@127.0.0.1", "no user"),
        ("https://127.0.0.1", "not public"),
        ("https://2130706433", "not public"),
        ("https://[::ffff:127.0.0.1]", "not public"),
        ("https://127.0.0.1\t", "not a valid URL"),
    ],
)
def test_a_url_that_is_not_public_https_is_refused_before_connecting(guarded, start, cause):
    with pytest.raises(Unfetchable, match=cause):
        fetch(f"{start}:{guarded.server_port}/versions", {})
    assert guarded.connections == 0


def test_a_handshake_cannot_reach_a_name_with_a_private_address(guarded, looked_up, region):
    body = guarded.credentials(url=f"https://{NAME}:{guarded.server_port}/versions")
    reply = caller(invited(region)).post(CREDENTIALS, body, "application/json")
    assert outcome(reply) == (200, 3001) and "not public" in reply.json()["status_message"]
    assert guarded.connections == 0


def test_the_url_that_a_partners_answer_names_is_checked_too(secure, region):
    body = secure.credentials(url=f"https://{NAME}:{secure.server_port}/versions")
    reply = caller(invited(region)).post(CREDENTIALS, body, "application/json")
    assert reply.json()["status_message"] == f"We cannot use {secure.url}/2.2.1. It must start with https://."
    assert secure.connections == 1


def test_a_name_is_looked_up_once_and_its_certificate_is_checked(secure, looked_up):
    assert b"2.2.1" in fetch(f"https://{NAME}:{secure.server_port}/versions", {})
    assert looked_up == [NAME] and secure.asked[0][1]["Host"] == f"{NAME}:{secure.server_port}"
    with pytest.raises(Unfetchable, match="certificate"):
        fetch(f"https://other.test:{secure.server_port}/versions", {})
    assert len(secure.asked) == 1


def test_a_redirect_is_not_followed(platform):
    platform.answers["/moved"] = lambda call: call.answer({}, 302, Location=f"{platform.url}/versions")
    with pytest.raises(Unfetchable, match="Redirects are not followed"):
        fetch(f"{platform.url}/moved", {})
    assert platform.connections == 1


def test_an_answer_has_a_limit_of_size_and_is_never_unpacked(platform):
    platform.answers["/large"] = lambda call: call.answer(b"x" * (fetching.MAX_BYTES + 1))
    with pytest.raises(Unfetchable, match="larger than 64 KiB"):
        fetch(f"{platform.url}/large", {})
    packed = gzip.compress(b"x" * 10**6)
    platform.answers["/packed"] = lambda call: call.answer(packed, **{"Content-Encoding": "gzip"})
    assert fetch(f"{platform.url}/packed", {}) == packed


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nX-Slow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_an_answer_that_trickles_is_cut_off(platform, monkeypatch, start):
    def trickle(call):
        call.wfile.write(start)
        for _ in range(1000):
            call.wfile.write(b"x")
            time.sleep(0.01)

    platform.answers["/slow"] = trickle
    monkeypatch.setattr(fetching, "TIMEOUT_S", 0.2)
    with pytest.raises(Unfetchable, match="did not answer in full"):
        fetch(f"{platform.url}/slow", {})

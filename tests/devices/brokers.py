"""Real brokers on loopback. The benchmark uses Mosquitto from here too."""

import getpass
import os
import secrets
import socket
import subprocess
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from evpark.embedded.locks import wait_until
from evpark.embedded.mqtt import free_port

START = Path(__file__).parents[2] / "deploy/mosquitto/start.sh"
PATIENCE_S = 60


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def write_certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "127.0.0.1")])
    day = timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "fullchain.pem").write_bytes(certificate.public_bytes(pem))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "privkey.pem").write_bytes(private)


class Mosquitto:
    """Started by the shipped script: a plain port for the server, and TLS for nodes."""

    def __init__(self, folder):
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        write_certificate(folder)
        password = secrets.token_hex(8)
        self.url = f"mqtt://evpark:{password}@127.0.0.1:{self.port}"
        self.node_url = f"mqtts://127.0.0.1:{self.tls_port}?ca={folder / 'fullchain.pem'}"
        self.command = ["sh", str(START)]
        self.environ = {
            "PATH": f"{os.environ['PATH']}{os.pathsep}/usr/sbin",
            "MQTT_PASSWORD": password,
            "MOSQUITTO_DATA": str(folder / "data"),
            "MOSQUITTO_TLS": str(folder),
            "MOSQUITTO_USER": getpass.getuser(),
            "MOSQUITTO_SERVER_LISTENER": f"{self.port} 127.0.0.1",
            "MOSQUITTO_NODE_LISTENER": f"{self.tls_port} 127.0.0.1",
        }

    def without_dynamic_security(self):
        config = self.folder / "plain.conf"
        config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
        self.command = ["sh", "-c", 'exec mosquitto -c "$0"', str(config)]
        return self

    def start(self):
        log = self.folder / "log"
        with log.open("a") as output:
            self.process = subprocess.Popen(self.command, env=self.environ, stdout=output, stderr=output)
        wait_until(lambda: listens(self.port) or self.process.poll() is not None, PATIENCE_S)
        assert listens(self.port), log.read_text()
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE_S)

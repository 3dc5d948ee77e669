"""The client on real MicroPython, its own sockets and its own TLS, against real Mosquitto."""

import json
import queue
import subprocess
from pathlib import Path

import pytest
import trustme

from gridhead_tools.mqtt import Broker, connect
from tests.firmware.portable.internet import bench
from tests.mosquitto import HOST, Mosquitto, free_port
from tests.real_micropython import environment_with, require_micropython

LOGIN = {"user": "gate", "password": "pass°word"}


def run_gateway(**broker):
    command = [*require_micropython(), "-c", "import sys; sys.path.remove(''); import script"]
    library = {"tests/firmware/portable/internet/bench.py": Path(bench.__file__).read_bytes()}
    library["script.py"] = Path(__file__).with_name("on_real_sockets.py").read_bytes()
    done = subprocess.run(
        command,
        input=json.dumps({"host": HOST} | broker, ensure_ascii=False),
        env=environment_with(library),
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


def pem(authority):
    return authority.cert_pem.bytes().decode()


@pytest.mark.parametrize("tls", [False, True])
def test_readings_arrive_whole_and_in_order(tmp_path, tls):
    authority = trustme.CA()
    certificate = authority.issue_cert(HOST, common_name=HOST) if tls else None
    login = LOGIN | {"ca": pem(authority) if tls else ""}
    heard = queue.Queue()
    with (
        Mosquitto(tmp_path, {"gate": LOGIN["password"]}, certificate) as broker,
        connect(Broker(HOST, broker.port, **login), ["gridhead/farm/+/reading"], heard.put),
    ):
        assert len(run_gateway(port=broker.port, **login)) == 200
        messages = [heard.get(timeout=30) for _ in range(200)]
    assert {message.topic for message in messages} == {"gridhead/farm/a%2F%C2%B0/reading"}
    assert [json.loads(message.payload)["seq"] for message in messages] == list(range(200))
    assert json.loads(messages[0].payload)["values"] == {"unit": "°C"}


def test_a_wrong_password_is_reported(tmp_path):
    with Mosquitto(tmp_path, {"gate": "another"}) as broker:
        (line,) = run_gateway(port=broker.port, **LOGIN)
    assert "refused the user name or password" in line and LOGIN["password"] not in line


@pytest.mark.parametrize(
    ("name", "same_ca", "words"), [(HOST, False, "not correctly signed"), ("other", True, "CN")]
)
def test_an_untrusted_certificate_is_reported(tmp_path, name, same_ca, words):
    authority = trustme.CA()
    with Mosquitto(tmp_path, certificate=authority.issue_cert(name, common_name=name)) as broker:
        (line,) = run_gateway(port=broker.port, ca=pem(authority if same_ca else trustme.CA()))
    assert "the certificate is not trusted" in line and words in line


def test_an_absent_broker_is_reported():
    (line,) = run_gateway(port=free_port())
    assert "cannot connect" in line

import argparse
from types import SimpleNamespace

import trustme

from gridhead_site.settings import Settings
from gridhead_tools.mqtt import (
    Broker,
    add_broker_arguments,
    broker_from_arguments,
    emulated_settings,
)

LOGIN = {"host": "hub.test", "port": 1883, "user": "me", "password": "hunter2"}
SITE = SimpleNamespace(settings=Settings(broker=LOGIN | {"discovery": False}))


def parse(*words):
    parser = argparse.ArgumentParser()
    add_broker_arguments(parser)
    return parser.parse_args(words)


def test_the_sites_login_goes_only_to_the_sites_broker(monkeypatch):
    monkeypatch.delenv("GRIDHEAD_MQTT_PASSWORD", raising=False)
    assert broker_from_arguments(parse(), SITE) == Broker(**LOGIN)
    assert broker_from_arguments(parse("--mqtt", "hub.test"), SITE) == Broker(**LOGIN)
    assert broker_from_arguments(parse("--mqtt", "other.test"), SITE) == Broker("other.test", 1883)
    emulated = emulated_settings(parse("--mqtt", "other.test:1"), SITE.settings)
    assert emulated.broker == {"host": "other.test", "port": 1, "discovery": False}


def test_a_ca_file_gives_its_certificate_without_its_comments_or_key(tmp_path):
    authority = trustme.CA()
    pem = authority.cert_pem.bytes()
    (tmp_path / "ca.pem").write_bytes(
        "# Fő CA\n".encode() + authority.private_key_pem.bytes() + pem
    )
    flags = parse("--mqtt", "hub.test", "--mqtt-ca", str(tmp_path / "ca.pem"))
    assert broker_from_arguments(flags) == Broker("hub.test", 8883, ca=pem.decode())


def test_a_broker_does_not_show_its_password():
    assert "hunter2" not in f"{Broker(**LOGIN)} {Broker(**LOGIN)!r}"

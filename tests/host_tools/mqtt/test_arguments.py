import argparse
from types import SimpleNamespace

from gridhead_emulator.settings import Settings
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


def test_a_broker_does_not_show_its_password():
    assert "hunter2" not in f"{Broker(**LOGIN)} {Broker(**LOGIN)!r}"

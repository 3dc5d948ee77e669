from gridhead.config import Config, ConfigError
from tests.firmware.portable.configs import config, config_text, message_of


def test_what_is_left_out_has_a_default():
    node = config()
    assert (node.period_s, node.channel, node.max_members, node.position) == (60, 1, -1, [])
    assert node.key == b"Z" * 32 and not node.mains


def test_a_gateway_is_on_mains():
    assert config(gateway=True).mains


def test_each_mistake_names_its_field():
    for name, value in (
        ("version", 2),
        ("number", 0),
        ("number", True),
        ("period_s", "60"),
        ("name", ""),
        ("name", "x" * 49),
        ("key", "5a"),
        ("key", "not hex"),
        ("position", [1]),
        ("position", [1, -1]),
        ("connection_costs", [0.5] * 33),
        ("transport", "lora"),
        ("transport", "mqtt"),
    ):
        assert name in message_of(ConfigError, Config, config_text(**{name: value}))


def test_text_that_is_no_configuration_is_refused():
    assert "JSON" in message_of(ConfigError, Config, "{")
    assert "object" in message_of(ConfigError, Config, "[]")


def test_the_key_is_never_quoted():
    assert "5a5a" not in message_of(ConfigError, Config, config_text(key="5a5a5"))

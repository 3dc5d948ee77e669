"""Node configurations for tests that need no emulator."""

import json

from gridhead.config import Config


def config_text(**changes):
    fields = {
        "version": 1,
        "site": "farm",
        "name": "barn",
        "number": 1,
        "key": "5a" * 32,
        "opening_cost": 2000,
        "connection_costs": [n * n for n in range(33)],
    }
    fields.update(changes)
    return json.dumps(fields)


def config(**changes):
    return Config(config_text(**changes))


def message_of(error_type, action, *arguments):
    try:
        action(*arguments)
    except error_type as error:
        return str(error)
    raise AssertionError("nothing was raised")

"""Runs a user's sensors.py once for each node, with that node's fakes as its imports."""

import builtins
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from gridhead_emulator.errors import UserError
from gridhead_emulator.fakes.board import Board

Sensors = str | PathLike[str] | Callable[[], Any] | Sequence[Any]

BOARD_MODULES = ("machine", "time", "os", "network", "espnow", "dht", "onewire", "ds18x20")


def sensor_loader(sensors: Sensors) -> Callable[[Board], Any]:
    """A function that gives a board its `sensors` module."""
    if not isinstance(sensors, str | PathLike):
        listed = [sensors] if callable(sensors) else list(sensors)
        return lambda board: SimpleNamespace(SENSORS=listed)
    path = Path(sensors)
    try:
        code = compile(path.read_bytes(), str(path), "exec")
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{path} is not valid Python: {error}; mend that line") from None

    def load(board: Board) -> ModuleType:
        module = ModuleType("sensors")
        vars(module)["__builtins__"] = vars(builtins) | {
            "__import__": _importer(board),
            "open": board.open,
            "print": lambda *parts, **_: board.console(" ".join(map(str, parts))),
            "const": _const,
        }
        exec(code, vars(module))
        return module

    return load


def _importer(board: Board) -> Callable[..., Any]:
    def import_module(name: str, *arguments: Any, **options: Any) -> Any:
        plain = name.removeprefix("u")  # utime and uos are the older spellings
        if plain in BOARD_MODULES:
            return board.load(plain)
        if plain == "random":
            return board.rng  # so that the seed repeats the run
        if name == "micropython":
            return SimpleNamespace(const=_const)
        return __import__(name, *arguments, **options)

    return import_module


def _const(value: Any) -> Any:
    return value

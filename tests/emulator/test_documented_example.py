import re
from pathlib import Path

import gridhead_emulator
from gridhead_emulator import Network, random_layout
from gridhead_emulator.faults import Faults
from gridhead_emulator.scenario import load_scenario

DOCS = Path(__file__).parents[2] / "docs"


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[1]


def test_the_pytest_example_passes():
    names = {}
    exec(example("python-api.md", "python"), names)
    (test,) = (value for name, value in names.items() if name.startswith("test_"))
    test()


def test_the_example_scenario_is_valid(tmp_path):
    (tmp_path / "example.toml").write_text(example("emulator.md", "toml"))
    events = load_scenario(tmp_path / "example.toml", random_layout(9))
    assert [event.action for event in events] == ["kill", "kill", "partition", "heal", "move"]


def test_every_export_method_and_fault_is_documented():
    page = (DOCS / "python-api.md").read_text()
    names = [*gridhead_emulator.__all__, *dir(Network), *dir(Faults)]
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", page, flags=re.DOTALL))
    named = set(re.findall(r"\w+", " ".join(spans)))
    assert [name for name in names if name[0] != "_" and name not in named] == []

import pytest

from gridhead_site.errors import UserError
from gridhead_site.layout import Layout, LinkQuality, Place
from gridhead_tools.inputs import ReadOptions, read_links, read_places
from tests.shared_data import data_file

LAYOUT = Layout([Place("007", 0, 0), Place("Gate", 1, 0)], 10)
LINKS = {("007", "Gate"): LinkQuality(0.875, -61.5), ("Gate", "007"): LinkQuality(0.5)}


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    def read(text, **options):
        (tmp_path / "links").write_text(text, "utf-8")
        return read_links(tmp_path / "links", LAYOUT, ReadOptions(warn=warnings.append, **options))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,pdr,rssi\n007,Gate,0.875,-61.5\nGate,007,0.5,",
        "Survey\nTo;From;Mean RSSI (dBm);PRR (%)\nGate;007;−61,5;87,5\n007;Gate;n/a;50",
        "source_id\ttarget_id\tdelivery ratio\tsignal\n7\tGATE\t87.5%\t-61.5 dBm\ngate\t7.0\t50%",
        " 007 Gate 0.875 -61.5\n Gate 007 0.5\n Gate 007 0.5\n",
    ],
)
def test_one_table_however_it_is_written(text, read, warnings):
    assert read(text) == LINKS
    assert warnings == []


def test_columns_can_be_named(read):
    text = "a,b,level,share\n007,Gate,-61.5,0.875\nGate,007,,0.5"
    with pytest.raises(UserError, match="--link-columns"):
        read(text)
    assert read(text, link_columns=("A", "b", "share", "level")) == LINKS
    assert read(text, link_columns=("1", "2", "4", "3")) == LINKS


def test_a_node_with_no_links_is_pointed_out(read, warnings):
    assert read("src,dst,pdr\n007,Gate,0") == {}
    assert "no links for '007', 'Gate'" in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("src,dst,rssi\n007,Gate,-60", "no column is called pdr"),
        ("src,dst,pdr\nx,y,1", "unknown ids: 'x'"),
        ("src,dst,pdr\n007,Gate,-0.1", "line 2: the delivery ratio is -0.1"),
        ("src,dst,pdr\n007,Gate,1.02\nGate,007,0.9", "fractions or percent"),
        ("src,dst,pdr\n007,Gate,0.5\n007,Gate,0.6", "differs from line 2"),
        ("src,dst,pdr,rssi\n007,Gate,1,61", "give dBm"),
        ("007 Gate 26 1 -60", "5 columns and no header"),
    ],
)
def test_a_fault_is_named(text, cause, read):
    with pytest.raises(UserError) as refusal:
        read(text)
    assert cause in str(refusal.value)


def test_the_published_intel_table_matches_its_twin_with_one_warning(warnings):
    layout = Layout(read_places(data_file("layouts/intel_lab.csv")), 10.5)
    options = ReadOptions(warn=warnings.append)
    clean = read_links(data_file("links/intel_lab.csv"), layout, options)
    links = read_links(data_file("as-published/intel_connectivity.txt"), layout, options)
    assert {pair: link.pdr for pair, link in links.items()} == pytest.approx(
        {pair: link.pdr for pair, link in clean.items()}, abs=1e-6
    )
    (warning,) = warnings
    for odd in ("54 from a node to itself", "unknown ids: '0'", "1 with no delivery ratio"):
        assert odd in warning

import csv
import json
import os
import socket
from functools import partial

import pytest

from gridhead_emulator import Network, Settings, UserError, random_layout
from gridhead_tools.cli import main
from gridhead_tools.compare.case import Case
from gridhead_tools.compare.costs import COST_METHODS, compare_costs
from gridhead_tools.solvers.methods import solve
from gridhead_tools.workers import Workers
from tests.host_tools.solvers.figures import figure_2, figure_6

SMALL = ["compare", "--random", "14", "--degree", "6", "--seeds", "2"]


def runs_of(capfd, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capfd.readouterr().out)["runs"]


@pytest.fixture
def line(tmp_path):
    path = tmp_path / "=line$_$.csv"
    path.write_text("id,x,y\nleft,0,0\nmiddle,5,0\nright,10,0\n")
    return path


def test_each_row_is_what_that_method_gives_by_itself(capfd):
    runs = runs_of(capfd, *SMALL, "--seed", "3", "--jobs", "1", "--loss", "0.1")
    assert [(run["seed"], run["method"]) for run in runs] == [
        (seed, method) for seed in (3, 4) for method in COST_METHODS
    ]
    for run in runs:
        layout, costs = random_layout(14, 6, run["seed"]), Settings().costs
        if run["method"] == "gridhead":
            with Network(layout, seed=run["seed"], loss=0.1) as network:
                cost = network.elect().result().cost
        else:
            cost = solve(run["method"], layout, costs, seed=run["seed"]).cost
        assert run["cost"] == cost
        assert run["ratio"] == pytest.approx(cost / solve("exact", layout, costs).cost)


def test_table_csv_and_plot_of_two_ranges(line, tmp_path, capsys):
    table, plot = tmp_path / "runs.csv", tmp_path / "runs.svg"
    arguments = [str(line), f"{line}@4", "--range", "10", "--seeds", "2", "--jobs", "1"]
    assert main(["compare", *arguments, "--csv", str(table), "--plot", str(plot)]) == 0
    rows = [row.split()[:3] for row in capsys.readouterr().out.splitlines()]
    assert [row for row in rows if row[:1] == ["exact"]] == [
        ["exact", "2.500", "1.000"],
        ["exact", "6.000", "1.000"],
    ]
    saved = list(csv.DictReader(table.read_text().splitlines()))
    assert len(saved) == 2 * 2 * len(COST_METHODS)
    assert float(saved[0]["cost"]) == 2.5
    assert all(method in plot.read_text() for method in COST_METHODS)


def test_a_layouts_name_stays_text_in_the_csv(line, tmp_path):
    table = tmp_path / "runs.csv"
    main(["compare", f"{line}@10", "--methods", "exact", "--csv", str(table)])
    assert table.read_text().splitlines()[1].startswith("'=line$_$,")


def test_ratios_are_over_the_bound_when_time_runs_out(capsys):
    arguments = ["--random", "60", "--seeds", "1", "--methods", "exact", "--time-limit", "0.000001"]
    assert main(["compare", *arguments]) == 0
    out = capsys.readouterr().out
    assert "over a lower bound" in out
    assert float(out.splitlines()[2].split()[2]) > 1


def test_processes_and_a_cluster_give_what_one_core_gives(capfd, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    alone = runs_of(capfd, *SMALL, "--jobs", "1")
    assert runs_of(capfd, *SMALL, "--jobs", "2") == alone
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path),
    ) as cluster:
        address = cluster.scheduler_address
        assert runs_of(capfd, *SMALL, "--scheduler", address) == alone
        assert Workers(scheduler=address).run([os.getpid]) != [os.getpid()]
        campaigns = []
        for where in (("--jobs", "1"), ("--scheduler", address)):
            assert main(["stress", "--seeds", "0:2", "--json", *where]) == 0
            campaigns.append(capfd.readouterr().out)
        assert campaigns[0] == campaigns[1]


def test_a_cluster_that_cannot_work_is_reported():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unserved.getsockname()[1]}"
        with pytest.raises(UserError, match="no Dask scheduler answers"):
            Workers(scheduler=address, connect_timeout_s=0.2).run([os.getpid])
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        pytest.raises(UserError, match="no workers"),
    ):
        Workers(scheduler=cluster.scheduler_address, connect_timeout_s=2).run([os.getpid])


def test_a_mistake_found_in_another_process_keeps_its_message():
    with pytest.raises(UserError, match="1 to 65,534"):
        Workers(2).run([partial(random_layout, 0), partial(random_layout, 1)])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--methods gridhead,best", "'best'"),
        ("--methods exact --lifetime", "'exact'"),
        ("--seeds 0", "--seeds"),
        ("--loss 2", "--loss"),
        ("--period 5m", "--lifetime"),
        ("--plot out.bmp", ".png"),
        ("--csv no/such/folder.csv", "folder that exists"),
        ("--csv LINE", "also an input"),
        ("--random 5", "not both"),
        ("--lifetime --epoch 2m", "epoch"),
        ("--lifetime --gateway nobody", "'nobody'"),
        ("--lifetime --gateway left --gateway middle --gateway right", "batteries"),
    ],
)
def test_a_mistake_is_one_line(arguments, cause, line, capsys):
    extra = [str(line) if word == "LINE" else word for word in arguments.split()]
    assert main(["compare", str(line), "--range", "10", "--jobs", "1", *extra]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("figure", "poor", "worst"),
    [(figure_2(20), "dominating-set", 1.001), (figure_6(5), "greedy", 1.5)],
    ids=["figure 2", "figure 6"],
)
def test_the_firmware_is_not_caught_by_the_papers_figures(figure, poor, worst):
    layout, costs = figure
    case = Case("figure", layout, settings=Settings(costs=costs))
    ours, theirs = compare_costs([case], ["gridhead", poor], Workers(1))
    assert ours.valid
    assert ours.ratio <= worst
    assert theirs.ratio >= 2.5

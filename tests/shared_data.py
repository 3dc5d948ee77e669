"""The public layouts and link tables, which live beside the checkout and not in it."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("GRIDHEAD_DATA", Path(__file__).parents[2] / "shared" / "data"))

# name: (range in metres, optimum for the default costs, computed apart from this project)
LAYOUTS = {
    "intel_lab": (10.5, 28.846),
    "cookfarm": (215, 22.633),
    "iotlab_grenoble": (2.5, 151.718),
    "iotlab_strasbourg": (3.3, 34.253),
    "melbourne_pedestrian": (475, 63.541),
    "melbourne_parking": (45, 1172.971),
}


def data_file(relative):
    if not DATA.is_dir():
        pytest.skip("the public data folder is absent; set GRIDHEAD_DATA")
    return DATA / relative

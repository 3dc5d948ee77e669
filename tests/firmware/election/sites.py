"""Layouts that the election's tests and benchmarks share."""

from gridhead_emulator import Layout, Place, random_layout
from gridhead_tools.inputs import read_links, read_places
from tests.shared_data import LAYOUTS, data_file

LINK_TABLES = ("intel_lab", "iotlab_grenoble", "iotlab_strasbourg")


def public_layout(name):
    return Layout(read_places(data_file(f"layouts/{name}.csv")), LAYOUTS[name][0])


def public_links(name, layout):
    return read_links(data_file(f"links/{name}.csv"), layout)


def lattice(side, range_in_pitches):
    places = [Place(f"{x}.{y}", 10.0 * x, 10.0 * y) for x in range(side) for y in range(side)]
    return Layout(places, 10 * range_in_pitches)


def stacks(count, height, seed=0):
    """`height` nodes at each of `count` random places."""
    spots = random_layout(count, degree=4, seed=seed)
    places = [Place(f"{p.id}.{n}", p.x, p.y) for p in spots.places for n in range(height)]
    return Layout(places, spots.range_m)

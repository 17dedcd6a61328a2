"""Boundary files as users have them, and the maps that they give."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from shapely.geometry import Point, shape

from xflex_r.errors import InputError, XFlexWarning
from xflex_r.report import Places, places
from xflex_r.report.maps import Maps

NAMES = ["Nord", "Süd"]


def every(**changes):
    return lambda document: [each.update(changes) for each in document["features"]]


def polygon(*corners):
    return {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}


@pytest.mark.parametrize(
    ("names", "change", "message"),
    [
        (NAMES, every(properties=None), "names no district"),
        (["East", "West"], every(), "names none of the districts.*'name': 'East'"),
        (["Nord", "Sued"], every(), "no boundary for 'Süd'.*also names 'Sued'"),
        (NAMES, every(geometry=polygon([4e5, 6e5], [5e5, 6e5], [5e5, 7e5])), "is projected"),
        (NAMES, every(geometry={"type": "Point", "coordinates": [1, 2]}), "no polygon"),
        (NAMES, every(geometry={"type": "Polygon", "coordinates": [[1, 2]]}), "not valid GeoJSON"),
        (NAMES, every(geometry="POLYGON"), "not valid GeoJSON"),
        (NAMES, every(geometry=None), "no feature with a shape"),
        (NAMES, lambda d: d.pop("features"), "not a whole GeoJSON"),
    ],
)
def test_a_file_that_would_mislead_is_refused(write_boundaries, names, change, message):
    with pytest.raises(InputError, match=message):
        Places.from_boundaries(write_boundaries(names, change), NAMES)


def test_a_very_large_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "large.geojson").open("wb") as file:
        file.truncate(places.MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 50"):
        Places.from_boundaries(path, NAMES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_features_are_found_however_they_are_spelled_and_joined(write_boundaries, encoding):
    path = write_boundaries([" SÜD", "nord", "Nord", "Elsewhere"], encoding=encoding)
    with pytest.warns(XFlexWarning, match="also names 'Elsewhere'"):
        found = Places.from_boundaries(path, NAMES).districts
    assert shape(found["Nord"]["geometry"]).bounds == (1, 50, 3, 51)
    assert found["Süd"]["centre"] == [0.5, 50.5]


def test_two_properties_that_disagree_need_a_choice(write_boundaries):
    def swap(document):
        for each, name in zip(document["features"], NAMES[::-1], strict=True):
            each["properties"]["neighbour"] = name

    path = write_boundaries(NAMES, swap)
    with pytest.raises(InputError, match="district_property"):
        Places.from_boundaries(path, NAMES)
    found = Places.from_boundaries(path, NAMES, district_property="neighbour")
    assert found.districts["Nord"]["centre"] == [1.5, 50.5]


def test_a_detailed_shape_is_simplified_and_marked_inside(write_boundaries):
    turn = np.linspace(0.5, 5.8, 20_000)
    arc = np.c_[np.cos(turn), np.sin(turn)]
    crescent = polygon(*np.vstack([arc, 0.8 * arc[::-1]]).tolist())
    found = Places.from_boundaries(write_boundaries(["Nord"], every(geometry=crescent)), ["Nord"])
    simple = shape((place := found.districts["Nord"])["geometry"])
    assert len(simple.geoms[0].exterior.coords) < 400 and simple.contains(Point(place["centre"]))
    assert simple.area == pytest.approx(shape(crescent).area, rel=0.01)
    assert simple.geoms[0].exterior.is_ccw


@pytest.mark.slow
def test_each_map_has_its_days_bands_and_the_geojson_agrees(report):
    features = json.loads(report.geojson())["features"]
    bands = {(f["properties"]["district"], f["properties"]["date"]): f for f in features}
    maps = Maps.of(report.places, report.board)
    for date, day in zip(report.board.dates, maps.days, strict=True):
        for drawn, state in zip(maps.shapes, day.states, strict=True):
            feature = bands[drawn.district, date.isoformat()]
            assert feature["properties"]["band"] == state and state in day.marks
            assert shape(feature["geometry"]).area == 1
    assert re.findall(r'North: (\w+)</title><use[^>]*class="\1"', report.html()) == [
        "green",
        "amber",
        "red",
    ]


def test_sites_across_the_date_line_stay_neighbours_with_north_up(report, hostile):
    names = ["North", hostile]
    sites = pd.DataFrame({"district": names, "longitude": [179.9, -179.9], "latitude": [-16, -17]})
    mapped = replace(report, places=Places.from_sites(sites, names))
    other, north = Maps.of(mapped.places, mapped.board).shapes
    assert north.y < other.y and 0 < other.x - north.x < other.y - north.y
    assert "Discs mark the sites" in mapped.html()


@pytest.mark.parametrize("system", ["urn:ogc:def:crs:EPSG::6668", "EPSG:4171"])
def test_any_system_in_degrees_is_read(write_boundaries, system):
    path = write_boundaries(NAMES, lambda d: d.update(crs={"properties": {"name": system}}))
    assert Places.from_boundaries(path, NAMES).districts["Süd"]["centre"] == [1.5, 50.5]


@pytest.mark.parametrize(
    ("west", "east", "middle"), [(179, -179, 180), (178, -174, -178), (358, 4, 1)]
)
def test_a_boundary_may_cross_the_seam_of_its_longitudes(write_boundaries, west, east, middle):
    across = polygon([west, -18], [east, -18], [east, -16], [west, -16])
    path = write_boundaries(["East"], every(geometry=across))
    place = Places.from_boundaries(path, ["East"]).districts["East"]
    assert place["centre"] == [middle, -17]
    assert shape(place["geometry"]).area == 2 * ((east - west) % 360)

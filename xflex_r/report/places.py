"""Where the districts are: their boundaries from GeoJSON, or else their sites."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting, did_you_mean, listing
from xflex_r.notices import warn
from xflex_r.schema.columns import district_rows
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.keys import ONLY_DISTRICT
from xflex_r.storage import PathLike, damaged, to_json, write_text

MAX_BYTES = 50 << 20
#: The corners that are kept of all boundaries together, and the sites of all districts.
_MOST_CORNERS, _MOST_SITES = 40_000, 4000
#: Detail finer than this share of the map's width is dropped.
_FINEST = 1 / 2000
_CONVERT = "Convert it, as with: ogr2ogr -t_srs EPSG:4326 new.geojson old.geojson"


class Geometry(TypedDict):
    """A GeoJSON MultiPolygon or MultiPoint, in longitude and latitude."""

    type: str
    coordinates: list[Any]


class Place(TypedDict):
    """A district's shape, and the point for its mark."""

    geometry: Geometry
    centre: list[float]


class _Feature(NamedTuple):
    """A shape as the file has it, and the properties that could name its district."""

    geometry: Any
    names: dict[str, str]


@dataclass(frozen=True, eq=False)
class Places:
    """The shapes for the map. Make them with ``from_boundaries`` or ``from_sites``.

    Attributes:
        districts: each district's shape.
    """

    districts: ByDistrict[Place]

    @classmethod
    def from_boundaries(
        cls, path: PathLike, districts: Sequence[str], *, district_property: str | None = None
    ) -> Self:
        """Read and simplify a GeoJSON file of polygons. Features with one name are joined.

        Args:
            path: the file, in longitude and latitude.
            districts: the districts to find in it. Its other features are left out, with a warning.
            district_property: the property that names a district; by default, the one that does.

        Returns:
            The shape of every district.

        Raises:
            InputError: the file is not such GeoJSON, is over 50 MiB or projected, or lacks one of
                the districts: a map without it would hide its warnings.
        """
        features = _features(Path(path))
        owners = _owners(features, districts, district_property, path)
        return cls(ByDistrict(_simplified(features, owners, path)))

    @classmethod
    def from_sites(cls, sites: pd.DataFrame, districts: Sequence[str]) -> Self:
        """Place each district at its sites.

        Args:
            sites: the result of ``features.read_sites``.
            districts: the districts to place.

        Returns:
            The points of every district.

        Raises:
            InputError: a district has no site.
        """
        rows, found = district_rows(sites), {}
        if list(districts) == [ONLY_DISTRICT]:
            rows = ByDistrict({ONLY_DISTRICT: np.arange(len(sites))})
        if lacking := [name for name in districts if name not in rows]:
            raise InputError(f"There are no sites for {listing(lacking)}.")
        points = sites[["longitude", "latitude"]].to_numpy(float, copy=True)
        points[:, 0] = (points[:, 0] + 180) % 360 - 180
        for name in districts:
            own = np.unique(points[rows[name]].round(5), axis=0)
            centre = np.array([unwrapped(own[:, 0]).mean(), own[:, 1].mean()])
            kept = own[:: -(-len(own) * len(districts) // _MOST_SITES)]
            geometry = Geometry(type="MultiPoint", coordinates=kept.tolist())
            found[name] = Place(geometry=geometry, centre=centre.round(5).tolist())
        return cls(ByDistrict(found))

    def save(self, path: PathLike) -> None:
        """Write the shapes, for ``load``.

        Args:
            path: the file to write.
        """
        write_text(path, to_json(dict(self.districts)))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the shapes in a file that ``save`` wrote.

        Args:
            path: that file.

        Raises:
            ModelFileError: it is damaged.
        """
        try:
            return cls(ByDistrict(json.loads(Path(path).read_bytes())))
        except (ValueError, TypeError):
            raise damaged(path, "it does not hold the districts' shapes") from None


def unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Return longitudes that do not jump, where a network lies across the 180th meridian."""
    across = longitudes % 360
    return across if np.ptp(across) < np.ptp(longitudes) - 1e-6 else longitudes


def _features(path: Path) -> list[_Feature]:
    from xflex_r.ingest.tables.content import as_utf8

    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path} has {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20}. Simplify "
                "it, as with: ogr2ogr -simplify 0.001 new.geojson old.geojson"
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        document = json.loads(as_utf8(data, None, str(path)))
        features = [document] if document["type"] == "Feature" else document["features"]
        features = [
            _Feature(each["geometry"], _names(each)) for each in features if each.get("geometry")
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not a whole GeoJSON file of features. A shapefile, KML or TopoJSON must "
            f"first be converted. {_CONVERT}"
        ) from None
    if not features:
        raise InputError(f"{path} has no feature with a shape.")
    return features


def _names(feature: Mapping[str, Any]) -> dict[str, str]:
    """Return the properties that could name a district, as text."""
    values = {"id": feature.get("id"), **(feature.get("properties") or {})}
    return {
        key: str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for key, value in values.items()
        if isinstance(value, str | int | float)
    }


def _owners(
    features: list[_Feature], districts: Sequence[str], key: str | None, path: PathLike
) -> list[str | None]:
    """Return the district of each feature, or None."""
    if list(districts) == [ONLY_DISTRICT]:
        return [ONLY_DISTRICT] * len(features)
    known = ByDistrict(dict.fromkeys(districts))
    keys = list(dict.fromkeys(name for each in features for name in each.names))
    if not keys:
        raise InputError(f"{path} names no district: its features have no properties.")
    if key is not None and key not in keys:
        raise InputError(
            Setting("district_property"),
            f" is {key!r}, but the properties in {path} are {listing(keys)}."
            f"{did_you_mean(key, keys)}",
        )

    def values(key: str) -> list[str]:
        return [each.names.get(key, "") for each in features]

    def owners_by(key: str) -> list[str | None]:
        spelled = {each: known.spelling(each) for each in set(values(key)) if each in known}
        return [spelled.get(each) for each in values(key)]

    choices = {each: owners_by(each) for each in ([key] if key else keys)}
    found = {each: len(set(owners) - {None}) for each, owners in choices.items()}
    key = max(found, key=found.__getitem__)
    owners = choices[key]
    if not found[key]:
        examples = ", ".join(f"{name!r}: {values(name)[0][:40]!r}" for name in list(choices)[:6])
        raise InputError(
            f"{path} names none of the districts, which are {listing(known)}. Its first feature "
            f"has {examples}."
        )
    if rivals := [n for n in found if found[n] == len(known) and choices[n] != owners]:
        raise InputError(
            f"In {path}, both {key!r} and {rivals[0]!r} name the districts, but not alike. Give ",
            Setting("district_property", key),
            " or the other.",
        )
    others = list(dict.fromkeys(v for v, o in zip(values(key), owners, strict=True) if o is None))
    if lacking := sorted(set(known).difference(owners)):
        instead = f" Its {key!r} also names {listing(others)}." if others else ""
        raise InputError(f"{path} has no boundary for {listing(lacking)}.{instead}")
    if others:
        warn(f"{path} also names {listing(others)}, which the map leaves out.")
    return owners


def _simplified(
    features: list[_Feature], owners: list[str | None], path: PathLike
) -> Iterable[tuple[str, Place]]:
    import shapely
    from shapely.geometry import shape

    def polygons(geometry: Any) -> list[Any]:
        parts = shapely.get_parts(shapely.get_parts(geometry))
        return [each for each in parts if each.geom_type == "Polygon" and not each.is_empty]

    parts: dict[str, list[Any]] = {}
    for feature, name in zip(features, owners, strict=True):
        if name is None:
            continue
        try:
            with np.errstate(invalid="ignore"):
                whole = shapely.force_2d(shape(feature.geometry))
        except (shapely.errors.ShapelyError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(f"In {path}, the shape of {name!r} is not valid GeoJSON.") from None
        # Hundreds of systems are in degrees, so the numbers decide, and not the file's "crs".
        corners = np.abs(shapely.get_coordinates(whole))
        if not (corners <= [360, 90]).all():
            raise InputError(
                f"{path} is projected, or has latitude before longitude: {name!r} reaches "
                f"{corners[:, 0].max():,.0f}, {corners[:, 1].max():,.0f}. {_CONVERT}"
            )
        pieces = [shapely.make_valid(_in_one_piece(each)) for each in polygons(whole)]
        parts.setdefault(name, []).extend(polygons(pieces))
    if flat := [name for name, each in parts.items() if not each]:
        raise InputError(f"In {path}, {listing(flat)} has points or lines, and no polygon.")

    shapes = np.array([shapely.union_all(each) for each in parts.values()], dtype=object)
    corners = shapely.get_coordinates(shapes)
    tolerance = _FINEST * max(np.ptp(unwrapped(corners[:, 0])), np.ptp(corners[:, 1]))
    for _ in range(10):
        shapes = shapely.simplify(shapes, tolerance)
        # Islets that the map could not show would use up the corners.
        for at, each in enumerate(map(polygons, shapes)):
            least = min(4 * tolerance**2, max(part.area for part in each))
            shapes[at] = shapely.MultiPolygon([part for part in each if part.area >= least])
        if shapely.get_num_coordinates(shapes).sum() <= max(_MOST_CORNERS, 12 * len(shapes)):
            break
        tolerance *= 2
    for name, each in zip(parts, shapes, strict=True):
        pieces = [shapely.geometry.polygon.orient(part) for part in each.geoms]
        rings = [
            [np.round(ring.coords, 5).tolist() for ring in (part.exterior, *part.interiors)]
            for part in pieces
        ]
        largest = max(pieces, key=lambda part: part.area)
        centre = largest.centroid
        centre = centre if largest.contains(centre) else largest.representative_point()
        geometry = Geometry(type="MultiPolygon", coordinates=rings)
        east = centre.x - 360 if centre.x > 180 else centre.x
        yield name, Place(geometry=geometry, centre=[round(east, 5), round(centre.y, 5)])


def _in_one_piece(polygon: Any) -> Any:
    """Count on past 180 in a polygon that crosses that meridian, where it was not cut."""
    import shapely

    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    # An edge from -180 to 180 goes round the world.
    if not ((steps > 180) & (steps < 360)).any():
        return polygon
    is_from_zero = polygon.bounds[2] > 180
    west = -180 if is_from_zero else 0
    return shapely.transform(polygon, lambda xy: np.c_[(xy[:, 0] - west) % 360 + west, xy[:, 1]])

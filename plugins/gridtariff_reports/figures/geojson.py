"""Zones' outlines from a GeoJSON file (RFC 7946)."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import BoolArray, FloatArray, InputError, Problem, listing, read_text, suggest

NAMES = ("zone", "name", "id")
DETAIL = 1500  # points of an outline that are nearer than this part of the map are one


@attrs.frozen(eq=False)
class Outline:
    name: str
    polygons: list[list[FloatArray]]
    """Each an outer ring and then its holes."""

    def holds(self, xy: FloatArray) -> BoolArray:
        """By the even-odd rule."""
        inside = np.zeros(len(xy), dtype=bool)
        for ring in (ring for polygon in self.polygons for ring in polygon):
            near = np.flatnonzero(((xy >= ring.min(axis=0)) & (xy <= ring.max(axis=0))).all(axis=1))
            (x0, y0), (x1, y1) = ring.T, np.roll(ring, -1, axis=0).T
            for chunk in np.array_split(near, 1 + len(near) * len(ring) // 1_000_000):
                x, y = xy[chunk].T[:, :, None]
                is_left = ((x1 - x0) * (y - y0) > (x - x0) * (y1 - y0)) == (y1 > y0)
                inside[chunk] ^= (((y0 > y) != (y1 > y)) & is_left).sum(axis=1) % 2 == 1
        return inside

    def edge(self, step: float) -> FloatArray:
        """The rings in one path, with NaN between them, and without needless detail."""
        parts = []
        for ring in (ring for polygon in self.polygons for ring in polygon):
            cell = np.round(ring / step)
            kept = ring[np.append(True, (cell[1:] != cell[:-1]).any(axis=1))]
            parts += [kept, kept[:1], np.full((1, 2), np.nan)]
        return np.concatenate(parts)


def extent(outlines: Sequence[Outline]) -> FloatArray:
    """The lowest x and y, then the highest."""
    points = np.concatenate([polygon[0] for each in outlines for polygon in each.polygons])
    return np.array([points.min(axis=0), points.max(axis=0)])


def read_outlines(path: Path, name_property: str | None) -> list[Outline]:
    """Features of the same name are one zone. Points and lines are left out."""
    features = [each for each in _features(path) if _polygons(each.get("geometry"))]
    if not features:
        raise InputError(
            Problem("it has no polygons", "give a file of the zones' areas", file=str(path))
        )
    properties = [
        ({"id": each["id"]} if "id" in each else {}) | _table(each.get("properties"))
        for each in features
    ]
    key = _name_key(path, properties, name_property)
    zones: dict[str, list[list[FloatArray]]] = {}
    for number, (feature, own) in enumerate(zip(features, properties, strict=True), start=1):
        name = f"{own[key]:.15g}" if isinstance(own[key], float) else str(own[key]).strip()
        try:
            rings = [list(map(_ring, polygon)) for polygon in _polygons(feature["geometry"])]
        except (TypeError, ValueError, IndexError, OverflowError):
            cause, fix = f"the outline of '{name}' is not rings of x and y", "export it again"
            raise InputError(
                Problem(cause, fix, file=str(path), place=f"polygon {number}")
            ) from None
        zones.setdefault(name, []).extend(filter(None, rings))
    return [Outline(name, polygons) for name, polygons in zones.items()]


def _table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _features(path: Path) -> list[dict[str, Any]]:
    try:
        data = _table(json.loads(read_text(path)[0]))
    except (ValueError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        cause = f"this is not valid JSON ({getattr(error, 'msg', error)})"
        raise InputError(
            Problem(cause, "export it as GeoJSON", file=str(path), place=place)
        ) from None
    if data.get("type") not in ("FeatureCollection", "Feature"):
        cause = f"this is no GeoJSON FeatureCollection: its type is {data.get('type')}"
        raise InputError(Problem(cause, "export it as GeoJSON", file=str(path)))
    return list(map(_table, _list(data.get("features", [data]))))


def _polygons(geometry: Any) -> list[Any]:
    shape = _table(geometry)
    if shape.get("type") == "GeometryCollection":
        return [polygon for part in _list(shape.get("geometries")) for polygon in _polygons(part)]
    given = _list(shape.get("coordinates"))
    every = {"Polygon": [given], "MultiPolygon": given}.get(str(shape.get("type")), [])
    return [polygon for polygon in every if polygon]


def _ring(points: Any) -> FloatArray:
    ring = np.array([point[:2] for point in points], dtype=float)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError(points)
    return ring


def _name_key(path: Path, properties: list[dict[str, Any]], chosen: str | None) -> str:
    common = [key for key in properties[0] if all(own.get(key) is not None for own in properties)]
    if chosen and chosen not in common:
        cause = f"not every polygon has the property '{chosen}'"
        raise InputError(Problem(cause, suggest(chosen, common), file=str(path)))
    usual = [key for name in NAMES for key in common if key.lower() == name]
    if key := chosen or next(iter(usual or common[: len(common) == 1]), None):
        return key
    fix = f"set zone_property to one of {listing(common)}" if common else "give each a name"
    raise InputError(Problem("nothing says what the polygons are called", fix, file=str(path)))

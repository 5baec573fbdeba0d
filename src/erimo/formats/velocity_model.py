"""A layered velocity model, and the line that parts two mantles."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from erimo.blocks import Floats
from erimo.config.earth import Layer
from erimo.errors import InputError
from erimo.formats.recognition import Format, choose_reader, read_head
from erimo.formats.table.fields import LATITUDE, LONGITUDE, read_records
from erimo.formats.table.measures import KILOMETRES, Doubt, Field
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Table
from erimo.formats.taup_model import TaupTable, is_taup_model
from erimo.formats.waveforms.merge import Note
from erimo.physics.geodesy import Place
from erimo.physics.travel_times.layers import LayeredModel
from erimo.physics.travel_times.mantle import TwoMantles
from erimo.processing.earth import layered_model

MOST_LAYERS = 200
_SPEED = {"km/s": 1.0, "km/sec": 1.0, "m/s": 1e-3}
_PER_SECOND = {"1/s": 1.0, "km/s/km": 1.0, "km/s per km": 1.0}
_DENSITY = {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3}
_DEEPEST_SEA_KM, _DEEPEST_CRUST_KM, _DEEPEST_KM = 11, 100, 800
_SLOWEST_KM_S_BELOW_KM = {_DEEPEST_CRUST_KM: 5, 300: 7}
_THICKEST_CRUST_KM, _SLOWEST_MANTLE_KM_S, _EARTH_RADIUS_KM = 80, 7.2, 6400


def _cannot_be_tops(depths_km: Floats, speeds_km_s: Iterable[float | None]) -> bool:
    """As tops they would start below any sea floor, or carry the crust's speed down into the mantle."""
    in_crust = [(speed or 0) < _SLOWEST_MANTLE_KM_S for speed in speeds_km_s]
    moho_km = depths_km[1:][in_crust[:-1]].max(initial=0)
    return bool(depths_km[0] > _DEEPEST_SEA_KM or (moho_km > _THICKEST_CRUST_KM and not in_crust[-1]))


_TOP = Field(
    (
        "top_km",
        "depth_km",
        "top",
        "depth",
        "node_depth_km",
        "depth_to_top",
        "top_depth",
        "ztop",
        "depth_range",
    ),
    (-10, _EARTH_RADIUS_KM),
    units=KILOMETRES,
    doubts=(
        Doubt(
            lambda depths, _: min(depths[0], depths[-1]) > 0,
            "the first is below the surface, so these may be the layers' bottoms",
            ("bottom", "top", "thickness"),
            refuses=_cannot_be_tops,
            usually="tops",
            beside=("vp_km_s",),
        ),
        Doubt(
            lambda depths: len(depths) > 1 and depths[1] > _DEEPEST_CRUST_KM,
            f"the first layer would be over {_DEEPEST_CRUST_KM} km thick",
            units=("m", "km"),
            refuses=lambda depths: depths[1] > _DEEPEST_KM,
            usually="km",
        ),
    ),
    other_forms={
        **dict.fromkeys(("bottom", "bottom_depth"), lambda bottoms: np.r_[0, bottoms[:-1]]),
        **dict.fromkeys(("thickness", "thick", "h"), lambda each: np.r_[0, np.cumsum(each[:-1])]),
        "z": lambda depths: depths,
        "elevation": lambda heights: 0 - heights,
    },
)
_FIELDS = (
    Field(("vp_km_s", "vp", "p_velocity", "p_vel", "vp_velocity"), (0.1, 15), units=_SPEED),
    Field(
        ("vs_km_s", "vs", "s_velocity", "s_vel", "velocity_s", "vs_velocity"),
        (0, 10),
        optional=True,
        units=_SPEED,
    ),
    Field(("vp_vs", "vp/vs", "vp/vs_ratio", "vp_vs_ratio"), (1.1, 20), optional=True, dispensable=True),
    Field(
        ("density_kg_m3", "density", "rho", "dens"),
        (500, 15_000),
        optional=True,
        units=_DENSITY,
        dispensable=True,
    ),
    *(
        Field((f"{wave}_gradient", f"{wave}_grad"), (-1, 5), True, _PER_SECOND, dispensable=True)
        for wave in ("vp", "vs")
    ),
    Field(("qp", "qa"), (1, 1e9), optional=True, dispensable=True),
    Field(("qs", "qb"), (1, 1e9), optional=True, dispensable=True),
)
_SLOWEST_KM_S, _FASTEST_WATER_KM_S = 0.05, 1.6
_DEPTH_RANGE = re.compile(r"^ *(?:> ?)?([\d.]+)(?:[-\u2013][\d.]+)?(?=[,;\t ])")
_SPEED_STEP = 0.01
"""A gradient is cut into layers whose speeds differ by about this share."""

FORMATS: list[Format[type[Table]]] = [Format(is_taup_model, TaupTable)]
"""Anything else is read as a table with a header."""


class _LayerTable(Table):
    def _row_line(self, line: str) -> str:
        """Papers give a layer's depths as 3-35, and the last as >35."""
        plain = super()._row_line(line)
        return _DEPTH_RANGE.sub(r"\1", plain) if self.columns[0].key.startswith("depth") else plain


def read_layers(
    path: Path, *, note: Note, table: TableOptions | None = None, vp_vs: float = 1.77, trusting: bool = False
) -> tuple[Layer, ...]:
    """One row for each layer, in order of depth. `vp_vs` serves where the file has no vs and no ratio.

    If a depth is repeated, the rows are nodes, between which the speeds change linearly.
    If `trusting`, a model that can be used is never refused for being unlikely.
    """
    kind = choose_reader(read_head(path, table), FORMATS, _LayerTable, "a velocity model")
    rows: list[dict[str, Any]] = []
    derived = 0
    only_noted = [replace(each, refuses=lambda *_: False) for each in _TOP.doubts]
    fields = [*_FIELDS, replace(_TOP, doubts=only_noted) if trusting else _TOP]
    is_taup = kind is TaupTable
    records = list(
        read_records(
            path,
            fields,
            note=note,
            table=table,
            kind=kind,
            subjects=["layer"],
            in_any_words=True,
            is_standard=is_taup,
        )
    )
    for place, row in records[::-1] if _is_from_the_bottom_up([row for _, row in records]) else records:
        top_km, vp, ratio = row["top_km"], row["vp_km_s"], row.pop("vp_vs")
        vs = row["vs_km_s"] or vp / (ratio or vp_vs)
        # GrowClust writes 0 for a vs that follows from vp. In water it is true, and no layer can have it.
        is_water = row["vs_km_s"] == 0 and vp < _FASTEST_WATER_KM_S
        if is_water or vs < _SLOWEST_KM_S:
            raise InputError(f"{place}: vs is outside {_SLOWEST_KM_S} to 10; start the model below any water")
        # A discontinuity has a node on either side, so none can be the model's first.
        if rows and (top_km < rows[-1]["top_km"] or top_km == rows[max(len(rows) - 2, 0)]["top_km"]):
            raise InputError(f"{place}: the top at {top_km:g} km is not below that of the row above")
        if vs >= vp:
            raise InputError(f"{place}: vs ({vs:g} km/s) must be below vp ({vp:g} km/s)")
        is_too_slow = any(top_km > km and vp < speed for km, speed in _SLOWEST_KM_S_BELOW_KM.items())
        # A half space is often closed by its own speed once more, at some great depth.
        if is_too_slow and rows and vp != rows[-1]["vp_km_s"]:
            cause = f"{place}: {vp:g} km/s is too slow for {top_km:g} km; for metres, head the column depth_m"
            if not trusting:
                raise InputError(cause)
            note(cause)
        if top_km > _DEEPEST_KM and rows:
            note(f"{path}: rows below {_DEEPEST_KM} km were left out")
            break
        derived += not (row["vs_km_s"] or ratio)
        if len(rows) == MOST_LAYERS:
            raise InputError(f"{place}: a model may have at most {MOST_LAYERS} layers")
        rows.append({**row, "vs_km_s": vs})
    if derived:
        note(f"{path}: {derived} layers have no vs_km_s, and were given vp / {vp_vs:g}")
    count, rows = len(rows), _with_bottoms(path, rows)
    if is_taup or len({row["top_km"] for row in rows}) < len(rows):
        rows = _layers_between(rows)
        if len(rows) > MOST_LAYERS:
            raise InputError(
                f"{path}: its gradients need over {MOST_LAYERS} layers; leave out the deep nodes"
            )
        note(f"{path}: the {count} rows were read as nodes of linear gradients, and make {len(rows)} layers")
    return tuple(Layer.model_construct(**row) for row in rows)


def _is_from_the_bottom_up(rows: list[dict[str, Any]]) -> bool:
    """Elevations fall down a table too, but they pass below zero while the speeds rise."""
    tops_km = [row["top_km"] for row in rows]
    is_rising = tops_km == sorted(tops_km, reverse=True) and tops_km[0] > tops_km[-1]
    return is_rising and rows[0]["vp_km_s"] > rows[-1]["vp_km_s"]


def _with_bottoms(path: Path, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Takes out the gradients. If any is given, each layer but the last gets a node at its bottom."""
    gradients = [(row.pop("vp_gradient") or 0, row.pop("vs_gradient")) for row in rows]
    if not any(map(any, gradients[:-1])) or len({row["top_km"] for row in rows}) < len(rows):
        return rows
    nodes = []
    for (row, below), (of_vp, of_vs) in zip(pairwise(rows), gradients, strict=False):
        thickness_km, vp, vs = below["top_km"] - row["top_km"], row["vp_km_s"], row["vs_km_s"]
        of_vs = of_vp * vs / vp if of_vs is None else of_vs
        speeds = {"vp_km_s": vp + of_vp * thickness_km, "vs_km_s": vs + of_vs * thickness_km}
        if not _SLOWEST_KM_S <= speeds["vs_km_s"] < speeds["vp_km_s"] <= 15:
            raise InputError(f"{path}: the gradients below {row['top_km']:g} km lead to impossible speeds")
        nodes += [row, row | speeds | {"top_km": below["top_km"]}]
    return [*nodes, rows[-1]]


def _layers_between(nodes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    layers = []
    for upper, lower in pairwise(nodes):
        thickness_km = lower["top_km"] - upper["top_km"]
        change = max(abs(math.log(lower[key] / upper[key])) for key in ("vp_km_s", "vs_km_s"))
        count = min(math.ceil(change / _SPEED_STEP), 20) or 1
        for step in range(count if thickness_km else 0):
            middle = {
                key: value + (lower[key] - value) * (step + 0.5) / count if value and lower[key] else value
                for key, value in upper.items()
            }
            layers.append(middle | {"top_km": upper["top_km"] + thickness_km * step / count})
    layers.append(nodes[-1])
    alike = [False, *(upper | {"top_km": 0} == lower | {"top_km": 0} for upper, lower in pairwise(layers))]
    return [layer for layer, same in zip(layers, alike, strict=True) if not same]


def read_velocity_model(
    path: Path, *, note: Note, table: TableOptions | None = None, vp_vs: float = 1.77
) -> LayeredModel:
    """The speeds of `read_layers`, for travel times."""
    return layered_model(read_layers(path, note=note, table=table, vp_vs=vp_vs))


def read_mantles(
    path: Path, model: LayeredModel, landward_vp_km_s: float, *, note: Note, table: TableOptions | None = None
) -> TwoMantles:
    """From the points of the boundary."""
    if len(model.tops_km) < 2 or landward_vp_km_s <= max(model.vp_km_s[:-1]):
        raise InputError(f"{path}: two mantles need a model whose layers above the last are slower than both")
    points: list[Place] = []
    for _, row in read_records(path, (LATITUDE, LONGITUDE), note=note, table=table):
        if (point := Place(**row)) not in points[-1:]:
            points.append(point)
    if len(points) < 2:
        raise InputError(f"{path}: a boundary needs at least two different points")
    return TwoMantles(boundary=tuple(points), landward_vp_km_s=landward_vp_km_s)

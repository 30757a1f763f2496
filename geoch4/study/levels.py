"""``[[levels]]``: the polygons of a level, or the table of its members."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pydantic import Field

from geoch4.errors import Findings, InputError, listing
from geoch4.formats.layers.reader import Layer, layer_name, read_layer
from geoch4.formats.layers.repair import dissolve, valid_polygons
from geoch4.formats.sources import LayerSource, TableSource, Text, describe
from geoch4.formats.text import fold
from geoch4.study.keyed import in_order, read_keyed, row_keys
from geoch4.study.names.aliases import check_aliases, read_aliases
from geoch4.study.names.polygons import Names
from geoch4.study.names.rows import skipped
from geoch4.study.names.shapes import namesakes, overlaps
from geoch4.threads import beside


class Level(LayerSource):
    """One level of polygons: a layer, a grid, a table of members, or the finer level's ``parent`` column."""

    name: str = Field(min_length=1)
    id: str | None = None
    label: str | None = None
    parent: str | None = None
    members: TableSource | None = None
    aliases: TableSource | None = None
    skip: list[Text] = Field(default_factory=list)
    size_km: float | None = Field(None, gt=0)


def read_polygons(level: Level, findings: Findings) -> gpd.GeoDataFrame:
    """Read a level as ``id``, ``name``, ``parent`` (if the level names such a column) and ``geometry``.

    There is one row for each id, sorted, with a valid polygon or multipolygon in the layer's own CRS.
    Geographic longitudes lie within -180 to 180.
    """
    return _read_polygons(level, findings).drop(columns="written")


def _read_polygons(level: Level, findings: Findings) -> gpd.GeoDataFrame:
    """Also give each id as it is ``written``, without the parent that tells it from its namesakes."""
    layer = read_layer(level, findings)
    columns = _columns(layer, level)
    findings.understood(layer.file, **{f"{key}_column": column for key, column in columns.items()})
    rows = pd.DataFrame({key: layer.keys(column) for key, column in columns.items()})
    rows = rows.assign(written=rows["id"], name=rows.get("name", ""), id=_qualified(rows))
    if level.skip:
        kept = _not_skipped(rows, level.skip, layer.file, findings)
        layer, rows = layer.where(kept), rows[kept].reset_index(drop=True)
    shapes = valid_polygons(layer, rows["id"].to_numpy(dtype=object), findings)
    drawn = ~shapely.is_missing(shapes)
    _check(layer, rows, shapes, columns)
    if not drawn.all():
        findings.warn(
            f"{layer.file}: rows with no area were left out of polygons that have other rows: "
            f"{listing(sorted(set(rows['id'][~drawn])))}."
        )
    if (qualified := rows["id"] != rows["written"]).any():
        findings.understood(layer.file, told_apart_by_parent=listing(sorted(set(rows["id"][qualified]))))
    rows["geometry"] = shapes
    rows = _one_row_each(rows[drawn], level, layer.file, findings).sort_values("id", ignore_index=True)
    rows["name"] = rows["name"].where((rows["name"] != "") & (rows["name"] != rows["written"]), rows["id"])
    order = [column for column in ("id", "name", "parent", "written", "geometry") if column in rows]
    return gpd.GeoDataFrame(rows[order], crs=layer.geometry.crs)


def _qualified(rows: pd.DataFrame) -> pd.Series:
    """Add its parent to an id that occurs under several."""
    if "parent" not in rows:
        return rows["id"]
    parents = rows["parent"].where(rows["parent"] != "").groupby(rows["id"]).transform("nunique")
    repeated = (parents > 1) & (rows["id"] != "")
    return rows["id"].where(~repeated, rows["id"] + " (" + rows["parent"] + ")")


def _not_skipped(rows: pd.DataFrame, skip: list[str], file: str, findings: Findings) -> np.ndarray:
    everywhere = np.ones(len(rows), dtype=bool)
    out = np.any(
        [skipped(rows[key].to_numpy(dtype=object), skip, everywhere) for key in ("id", "written")], axis=0
    )
    names = rows["name"].to_numpy(dtype=object)
    out |= skipped(names, skip, ~everywhere) & (names != "")
    if out.all():
        raise InputError(f"{file}: `skip` leaves no polygon. List only those to leave out.")
    left_out = listing(key or "those with no code" for key in dict.fromkeys(rows["id"][out]))
    findings.warn(
        f"{file}: {out.sum():,} feature(s) are left out, as `skip` says: {left_out}."
        if out.any()
        else f"{file}: `skip` leaves nothing out, as no feature is named {listing(skip)}."
    )
    return ~out


@contextmanager
def checking_overlaps(layers: Sequence[tuple[Level, pd.DataFrame]], findings: Findings) -> Iterator[None]:
    """Search the levels for polygons that overlap while a block reads on, and warn of them before its warnings."""
    shapes, at = [np.array(rows["geometry"].array) for _, rows in layers], len(findings.warnings)
    with beside(lambda: list(map(overlaps, shapes))) as found:
        try:
            yield
        finally:
            findings.warnings[at:at] = dict.fromkeys(
                _overlap_warning(level, rows["id"].to_numpy(), covering)
                for (level, rows), covering in zip(layers, found(), strict=True)
                if covering
            )


def _overlap_warning(level: Level, ids: np.ndarray, covering: dict[int, dict[int, float]]) -> str:
    cases = [
        f"{ids[larger]} covers " + listing((f"{share:.0%} of {ids[at]}" for at, share in own.items()), 4)
        for larger, own in covering.items()
    ]
    return (
        f"{layer_name(level)}: polygons overlap: {'; '.join(cases[:5])}{'; and more' * (len(cases) > 5)}. "
        "Rice that both have a row for counts twice. Leave a polygon that is the whole of others out "
        "with the level's `skip` or `where`."
    )


def _columns(layer: Layer, source: Level) -> dict[str, str]:
    asked = {
        "id": ("id", [source.id] if source.id else [source.name, "id"]),
        "name": ("label", [source.label] if source.label else []),
        "parent": ("parent", [source.parent] if source.parent else []),
    }
    columns, problems = {}, Findings()
    for column, (key, names) in asked.items():
        if names:
            with problems.collecting():
                columns[column] = layer.require(*names, key=key)
    problems.stop_on_errors()
    named = sorted(column for column in layer.attributes.columns if column.casefold() == "name")
    if named:
        columns.setdefault("name", named[-1])
    return columns


def _check(layer: Layer, rows: pd.DataFrame, shapes: np.ndarray, columns: dict[str, str]) -> None:
    problems = []
    blank, drawn = rows["id"] == "", ~shapely.is_missing(shapes)
    if blank.any():
        remedy = "Choose another column with `id`" + (
            "" if blank.all() else ', or leave those out with skip = [""]'
        )
        problems.append(f"{layer.file}: '{columns['id']}' is empty in {layer.features(blank)}. {remedy}.")
    if not drawn.any():
        kinds = " and ".join(sorted(set(layer.geometry.geom_type.dropna()))) or "only empty"
        problems.append(f"{layer.file} holds {kinds} shapes, none with an area. A level needs polygons.")
    elif not drawn.all() and (lost := ~rows["id"].isin(rows["id"][drawn]) & ~blank).any():
        keys = sorted(set(rows["id"][lost]))
        problems.append(
            f"{layer.file}: there is no polygon with an area for {listing(keys)} ({layer.features(lost)}). "
            f"Draw it, or leave it out with skip = {json.dumps(keys[:20], ensure_ascii=False)}."
        )
    if "parent" in rows and (orphans := (rows["parent"] == "") & (rows["id"] != rows["written"])).any():
        problems.append(
            f"{layer.file}: '{columns['parent']}' is empty in {layer.features(orphans)}, whose name occurs under "
            "several parents. Fill it in."
        )
    elif "parent" not in rows and (found := namesakes(layer, rows["id"], shapes)):
        column, cases = found
        problems.append(
            f"{layer.file}: places far apart share a name, and differ in '{column}': {listing(cases)}. To keep them "
            f'apart, set parent = "{column}" and put a level for it after this one; or choose a column of codes with '
            f"`id`. If they are one place, give them one '{column}'."
        )
    if problems:
        raise InputError(*problems)


def _one_row_each(rows: pd.DataFrame, source: Level, file: str, findings: Findings) -> pd.DataFrame:
    repeated = rows["id"].duplicated(keep=False)
    if not repeated.any():
        return rows
    merged, disputed = [], []
    for key, parts in rows[repeated].groupby("id"):
        names = sorted(set(parts["name"]) - {""})
        if len(names) > 1:
            disputed.append(f"{key} ({listing(names, 3)})")
        name = names[0] if len(names) == 1 else ""
        row = {
            "id": key,
            "name": name,
            "written": parts["written"].iloc[0],
            "geometry": dissolve(parts["geometry"].to_numpy()),
        }
        merged.append(row | ({"parent": parts["parent"].max()} if "parent" in parts else {}))
    findings.warn(f"{file}: rows that share a code were dissolved: {listing(row['id'] for row in merged)}.")
    if disputed:
        findings.warn(
            f"{file}: rows that share a code have different names, so the code names the {source.name}: "
            f"{listing(disputed)}. If they are different places, choose another column with `id`."
        )
    return pd.concat([rows[~repeated], pd.DataFrame(merged)])


def read_members(
    source: TableSource,
    findings: Findings,
    *,
    level: str,
    member_level: str,
    member_ids: Sequence[str],
    id_column: Sequence[str],
) -> pd.DataFrame:
    """Return each member's ``id`` and its ``parent`` in ``level``."""
    with read_keyed(
        source,
        member_ids,
        findings,
        id_column=list(dict.fromkeys([member_level, *id_column])),
        name=f"the members of {level}",
        required=["parent"],
        aliases={"parent": [level]},
    ) as whole:
        table, keys = row_keys(whole, member_ids)
        parents = table.keys("parent")
    distinct = sorted(set(parents))
    forms = Counter(map(fold, distinct))
    if alike := [name for name in distinct if forms[fold(name)] > 1 and not fold(name).isdigit()]:
        raise InputError(
            f"{table.name}: one {level} seems to be spelt in several ways: {listing(alike)}. Use one."
        )
    return in_order(keys, {"parent": parents})


@dataclass
class Levels:
    """By level's name: its layer, the stated parent of each of its polygons, and the ids that tables may name."""

    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)
    parents: dict[str, pd.Series] = field(default_factory=dict)
    ids: dict[str, Sequence[str]] = field(default_factory=dict)


def read_levels(levels: Sequence[Level], findings: Findings) -> Levels:
    """Read every level. One that cannot be read is left out, and its problems are kept in ``findings``."""
    found, names = Levels(), dict[str, Names]()
    for finer, level, coarser in zip([None, *levels], levels, [*levels[1:], None], strict=False):
        with findings.collecting():
            if level.path is not None:
                names[level.name] = _from_layer(level, found, findings)
            elif finer and finer.name in names:
                names[level.name] = _from_members(level, finer, names[finer.name], found, findings)
            if level.aliases and level.name in names:
                read_aliases(level.aliases, names[level.name], coarser.name if coarser else None, findings)
    for finer, level in pairwise(levels):
        if finer.name in names and level.name in names:
            _link(names[finer.name], names[level.name], finer.parent, found)
    for index, level in enumerate(levels):
        if level.aliases and all(each.name in names for each in levels[index:]):
            with findings.collecting():
                check_aliases(names[level.name], describe(level.aliases.path))
    found.ids.update(names)
    return found


def _from_layer(level: Level, found: Levels, findings: Findings) -> Names:
    frame = _read_polygons(level, findings)
    written = frame.pop("written").tolist()
    found.layers[level.name] = frame
    if level.parent:
        found.parents[level.name] = frame["parent"]
    headers = [level.name, f"{level.name} name", *filter(None, [level.id])]
    labels = frame["name"].tolist()
    return Names(
        frame["id"].tolist(),
        level.name,
        headers=headers,
        written=written,
        labels=labels,
        shapes=frame.geometry,
    )


def _from_members(level: Level, finer: Level, members: Names, found: Levels, findings: Findings) -> Names:
    if level.members:
        table = read_members(
            level.members,
            findings,
            level=level.name,
            member_level=finer.name,
            member_ids=members,
            id_column=[header for header in (finer.name, finer.id, "id") if header],
        )
        found.parents[finer.name] = table.set_index("id")["parent"].reindex(list(members))
    parents = found.parents[finer.name]
    if (lacking := (parents.isna() | (parents == "")).to_numpy()).any():
        remedy = "Add them to its `members`" if level.members else f"Fill in '{finer.parent}'"
        raise InputError(
            f"These polygons of '{finer.name}' belong to no {level.name}: {listing(np.array(members)[lacking])}. "
            f"{remedy}, or leave them out with the `skip` of '{finer.name}'."
        )
    return Names(sorted(set(parents)), level.name, headers=[level.name, f"{level.name} name"])


def _link(finer: Names, coarser: Names, column: str | None, found: Levels) -> None:
    """Join two levels, and spell the finer one's parents as the coarser one's ids."""
    finer.coarser = coarser
    coarser.headers += [column] if column else []
    if (stated := found.parents.get(finer.level)) is None:
        return
    if coarser.shapes is not None:
        matches = {cell: coarser.match(cell) for cell in set(stated)}

        def parent(key: str, cell: str) -> str:
            holding = [each for each in matches[cell].candidates if finer.may_lie_in(key, coarser, each)]
            return matches[cell].id or (holding[0] if len(holding) == 1 else cell)

        stated = pd.Series(list(map(parent, finer, stated)), index=stated.index, dtype=stated.dtype)
        found.parents[finer.level] = stated
    known = set(coarser)
    finer.parent_of = {key: cell for key, cell in zip(finer, stated, strict=True) if cell in known}

"""``inventory.qgz``: a QGIS project of the files beside it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree as ET
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geoch4.outputs.framing import first_window, grown
from geoch4.outputs.legend import without_data
from geoch4.outputs.qgis.layer_styles import BARE, UNKNOWN, aliases, raster_style, themes
from geoch4.outputs.qgis.layout import print_layout
from geoch4.outputs.qgis.styles import (
    QGIS_VERSION,
    Rule,
    Style,
    border_style,
    ground_style,
    table_style,
    xml_text,
)
from geoch4.outputs.rasters import GRID_RASTER, band_columns
from geoch4.outputs.seals import seal_zip
from geoch4.outputs.stored import GEOPACKAGE, layer_names
from geoch4.results.inventory import Inventory
from geoch4.spatial.outlines import Outlines
from geoch4.spatial.projection import equal_area_crs

_MARGIN = 0.03  # of the first view's longer side


class View(NamedTuple):
    """The CRS of a project, and the left, bottom, right and top of what it shows first."""

    crs: CRS
    window: NDArray[np.float64]


def first_view(result: Inventory) -> Callable[[], View]:
    """Return the work of finding the view, which may be done on another thread."""
    store, level = result._store, result._store.polygon_levels[0]
    crs = equal_area_crs(store.shapes[result.levels[-1]]) if store.grid is None else store.grid.crs
    rings, emission_t = Outlines.of(store.shapes[level]), store.layers[level]["ch4_t"].to_numpy()

    def find() -> View:
        window = first_window(rings.to_crs(crs), emission_t)
        return View(crs, grown(window, _MARGIN * (window[2:] - window[:2]).max()))

    return find


def write_project(result: Inventory, path: Path, styles: Mapping[str, Sequence[Style]], view: View) -> None:
    """Write a project with one group of layers for each theme, borders above them, the tables and a print layout."""
    store, levels, project = result._store, layer_names(result), _Project(result, view)
    crs = {name: _crs_element(store.shapes.get(name, store.shapes[levels[-1]]).crs) for name in levels}

    borders = project.group(project.tree, "Borders")
    parents = result.levels[1:]
    for rank, name in reversed(list(enumerate(parents))):
        style = border_style(
            round(0.35 * 0.55 ** (len(parents) - 1 - rank), 2),
            aliases(result, store.layers[name]),
        )
        shown = name == parents[-1] or len(store.layers[name]) < 500
        project.vector(borders, name, f"{name} borders", style, crs[name], shown=shown)
    if not parents:
        project.tree.remove(borders)

    maps = project.group(project.tree, "Maps", one_at_a_time=True)
    for index, theme in enumerate(themes(result)):
        group = project.group(maps, theme.title, one_at_a_time=True, shown=index == 0)
        if store.grid is not None:
            style = raster_style(result, theme, band_columns(result).index(theme.column) + 1)
            title = f"{theme.title} by {store.grid.size_km:g} km square"
            project.raster(group, title, style, _crs_element(store.grid.crs))
        for name in levels:
            title, shown = f"{theme.title} by {name}", group.find("layer-tree-layer") is None
            project.vector(group, name, title, styles[name][index], crs[name], shown=shown)

    if store.grid is not None:  # a grid may leave out the land that has no rice
        land, bare = store.polygon_levels[0], ground_style([Rule("TRUE", BARE.label)])
        if without_data(store.layers[land]).any():
            project.vector(project.tree, land, "No data", ground_style([UNKNOWN]), crs[land], shown=True)
        project.vector(project.tree, levels[-1], "No rice", bare, crs[levels[-1]], shown=True)

    tables = project.group(project.tree, "Tables", shown=False)
    for name, frame in {"results": store.by_season[levels[-1]], **store.tables}.items():
        if name != "inputs" or result.scale in levels:
            project.vector(tables, name, name, table_style(aliases(result, frame)), None, shown=False)

    with ZipFile(path, "w") as archive:
        archive.writestr(ZipInfo(f"{path.stem}.qgs"), xml_text(project.root), ZIP_DEFLATED)
    seal_zip(path)


class _Project:
    """The XML of a project, to which groups and layers are added."""

    def __init__(self, result: Inventory, view: View) -> None:
        self.result = result
        self.root = root = ET.Element("qgis", projectname=result.study_name, version=QGIS_VERSION)
        _texts(root, title=result.study_name)
        _texts(ET.SubElement(root, "projectMetadata"), title=result.study_name, abstract=result.note)
        self.tree, self.layers = ET.SubElement(root, "layer-tree-group"), ET.SubElement(root, "projectlayers")

        system, window = _crs_element(view.crs), view.window
        extent = {
            key: f"{value:.1f}" for key, value in zip(("xmin", "ymin", "xmax", "ymax"), window, strict=True)
        }
        root.append(
            print_layout(window, result.study_name, f"Methane from rice paddies, {result.year}", result.note)
        )
        ET.SubElement(root, "projectCrs").append(system)
        canvas = ET.SubElement(root, "mapcanvas", name="theMapCanvas")
        _texts(canvas, units="meters", rotation="0")
        _texts(ET.SubElement(canvas, "extent"), **extent)
        ET.SubElement(canvas, "destinationsrs").append(system)
        ET.SubElement(ET.SubElement(root, "ProjectViewSettings"), "DefaultViewExtent", extent).append(system)

        settings = {
            "Paths": {"Absolute": ("bool", "false")},
            "SpatialRefSys": {"ProjectionsEnabled": ("int", "1")},
            "Measure": {"Ellipsoid": ("QString", "EPSG:7030")},
            "CopyrightLabel": {  # the note, in a corner of the canvas
                "Enabled": ("bool", "true" if result.note else "false"),
                "Label": ("QString", "[% wordwrap(@project_abstract, 110) %]"),
                "Placement": ("int", "0"),
                "MarginH": ("int", "2"),
                "MarginV": ("int", "2"),
                "MarginUnit": ("QString", "MM"),
            },
        }
        properties = ET.SubElement(root, "properties")
        for scope, entries in settings.items():
            parent = ET.SubElement(properties, scope)
            for key, (kind, value) in entries.items():
                ET.SubElement(parent, key, type=kind).text = value

    def group(
        self, parent: ET.Element, name: str, *, one_at_a_time: bool = False, shown: bool = True
    ) -> ET.Element:
        exclusive = {"mutually-exclusive": "1", "mutually-exclusive-child": "0"} if one_at_a_time else {}
        return _untitled(ET.SubElement(parent, "layer-tree-group", _node(name, shown) | exclusive))

    def vector(
        self, group: ET.Element, table: str, title: str, style: Style, crs: ET.Element | None, *, shown: bool
    ) -> None:
        kind = {"type": "vector", "geometry": "No geometry" if crs is None else "Polygon"}
        self._layer(group, kind, "ogr", f"./{GEOPACKAGE}|layername={table}", title, style, crs, shown)

    def raster(self, group: ET.Element, title: str, style: Style, crs: ET.Element) -> None:
        self._layer(group, {"type": "raster"}, "gdal", f"./{GRID_RASTER}", title, style, crs, True)

    def _layer(
        self,
        group: ET.Element,
        kind: dict[str, str],
        provider: str,
        source: str,
        title: str,
        style: Style,
        crs: ET.Element | None,
        shown: bool,
    ) -> None:
        key = f"geoch4_layer_{len(self.layers):04}"  # QGIS replaces an id that is short
        ET.SubElement(
            group, "layer-tree-layer", _node(title, shown), id=key, source=source, providerKey=provider
        )
        layer = ET.SubElement(self.layers, "maplayer", kind)
        _texts(layer, id=key, datasource=source, layername=title, provider=provider)
        _texts(ET.SubElement(layer, "resourceMetadata"), title=title, abstract=self.result.note)
        if crs is not None:
            ET.SubElement(layer, "srs").append(crs)
        layer.extend(ET.fromstring(style.qml))


def _node(name: str, shown: bool) -> dict[str, str]:
    return {"name": name, "checked": "Qt::Checked" if shown else "Qt::Unchecked", "expanded": str(int(shown))}


def _untitled(node: ET.Element) -> ET.Element:
    """Leave a group's name out of printed legends."""
    options = ET.SubElement(ET.SubElement(node, "customproperties"), "Option", type="Map")
    ET.SubElement(options, "Option", name="legend/title-style", value="hidden", type="QString")
    return node


def _texts(parent: ET.Element, **texts: str) -> None:
    for tag, text in texts.items():
        ET.SubElement(parent, tag).text = text


def _crs_element(crs: CRS) -> ET.Element:
    """The code is given only if the CRS states one: to search for it takes longer than all the rest."""
    element, stated = ET.Element("spatialrefsys"), crs.to_json_dict().get("id")
    _texts(element, wkt=crs.to_wkt(), authid=f"{stated['authority']}:{stated['code']}" if stated else "")
    return element

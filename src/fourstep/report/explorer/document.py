"""Put the explorer's layers, its scripts and BokehJS together as one HTML page."""

import base64
import json
from collections.abc import Iterator
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fourstep.arrays import FloatArray
from fourstep.demand.time_of_day.settings import DAY
from fourstep.report import colours
from fourstep.report.explorer.destinations import district_membership, largest_destinations
from fourstep.report.explorer.inputs import ExplorerInputs
from fourstep.report.explorer.layers import MapLayer
from fourstep.report.explorer.packing import (
    BaselineColumn,
    ColumnStore,
    packed_json,
    packed_numbers,
    packed_run,
    step_for,
)
from fourstep.report.explorer.plane import on_one_plane
from fourstep.report.explorer.roads import road_layer
from fourstep.report.explorer.transit import transit_layers
from fourstep.report.explorer.zones import zone_layer, zone_shapes

_HERE = Path(__file__).parent


def explorer_html(inputs: ExplorerInputs, fingerprint: str) -> str:
    """Return the page. For a study with no geometry, it says which settings give some."""
    templates = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    content = _content(inputs)
    modules = {
        f"explorer/{file.name}": f"data:text/javascript;base64,{base64.b64encode(file.read_bytes()).decode()}"
        for file in sorted(_HERE.glob("*.js"))
    }
    return templates.get_template("page.html").render(
        name=inputs.scope.name,
        content=_json_for_script(content) if content else None,
        modules=_json_for_script({"imports": modules}),
        library=_bokeh_script() if content else "",
        fingerprint=fingerprint,
    )


def _json_for_script(value: object) -> str:
    """Return JSON with no `<` in it, so that nothing in a user's text can end the script element."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _bokeh_script() -> str:
    """Return the installed package's own script, with its licence. Importing the package would only cost time."""
    package = find_spec("bokeh")
    assert package is not None and package.origin is not None
    script = Path(package.origin).parent / "server/static/js/bokeh.min.js"
    return script.read_text("utf-8").replace("</script", "<\\/script")


def _content(inputs: ExplorerInputs) -> dict[str, object] | None:
    """Return the data that `columns.js` reads, or None if there is nothing to draw."""
    content: dict[str, object] = {}
    layers: dict[str, MapLayer] = {}
    remarks: list[str] = []
    store = ColumnStore()

    roads = road_layer(inputs)
    shapes = zone_shapes(inputs, roads)
    if shapes is not None and shapes.notna().any():
        layers["zones"], remarks = zone_layer(inputs, shapes)
        content["destinations"] = _stored_destinations(inputs, store)
        content["districts"] = district_membership(inputs)[0]
    if roads:
        layers["roads"] = roads.links
        remarks += _road_remarks(roads.links)
    if transit := transit_layers(inputs):
        layers["transit"] = transit.stretches
        layers["routes"] = transit.routes
        content["members"] = store.add(packed_json(transit.stretches_of_routes))
    if not layers:
        return None

    plane = on_one_plane({label: layer.shapes for label, layer in layers.items() if layer.shapes is not None})
    remarks += [f"The {label} are drawn beside the rest. Give their `crs` to place them." for label in plane.apart]
    stored_layers = {label: _stored_layer(layer, store) for label, layer in layers.items()}
    for label, parts in plane.parts.items():
        stored_layers[label]["shape"] = {key: store.add(packed_run(values)) for key, values in parts.items()}
    return content | {
        "scenarios": [[label, *inputs.scope.scenarios[label]] for label in inputs.scenarios],
        "layers": stored_layers,
        "remarks": remarks,
        "length": {
            "unit": "mi" if inputs.units.length == "mile" else inputs.units.length,
            "cell": plane.metres / inputs.units.metres if plane.metres else None,
        },
        "colours": {
            "areas": colours.shades(colours.LEVELS, np.linspace(0.03, 0.9, 7)),
            "lines": colours.shades(colours.LEVELS, np.linspace(0.38, 1, 7)),
            "changes": colours.shades(colours.CHANGES, colours.CHANGE_PLACES),
            "loads": colours.shades(colours.CONGESTION, colours.CONGESTION_PLACES),
        },
        "loadBreaks": colours.CONGESTION_BREAKS,
        "columns": list(store.places),
    }


def _road_remarks(links: MapLayer) -> Iterator[str]:
    if assigned := [period for period in links.periods if period != DAY]:
        yield f"On the roads, the day is the sum of {', '.join(assigned)}. Its load is the highest of theirs."
    assert links.shapes is not None
    if without_geometry := int(links.shapes.isna().sum()):
        yield f"{without_geometry:,} of the links have no geometry, and are not drawn."


def _stored_destinations(inputs: ExplorerInputs, store: ColumnStore) -> list[tuple[str, dict[str, int]]]:
    """Store where the trips go, for each scenario that keeps them, and return the columns' places."""
    places = []
    for label in inputs.scenarios:
        if columns := largest_destinations(inputs, label):
            places.append((label, {key: store.add(column) for key, column in columns.items()}))
    return places


def _stored_layer(layer: MapLayer, store: ColumnStore) -> dict[str, object]:
    """Store a layer's columns, and return their places.

    The first scenario that has a measure stores it whole, and the others store their differences from that.
    """
    columns: dict[tuple[str, str], dict[str, FloatArray]] = {}
    for (scenario, period, key), values in layer.values.items():
        columns.setdefault((period, key), {})[scenario] = values

    places = []
    for (period, key), by_scenario in columns.items():
        kind = layer.measures[key].kind
        step = step_for(
            np.concatenate(list(by_scenario.values())),
            digits=layer.digits - 2 if kind == "load" else layer.digits,
            coarsest=1 if kind in ("amount", "signed") else 0.01,
        )
        baseline = None
        for scenario, values in by_scenario.items():
            place = store.add(packed_numbers(values, step, baseline))
            places.append([scenario, period, key, place])
            if baseline is None:
                baseline = BaselineColumn(values, place)
    return {
        "ids": store.add(packed_json(layer.ids)),
        "names": store.add(packed_json(layer.names)),
        "periods": layer.periods,
        "measures": [asdict(measure) for measure in layer.measures.values()],
        "values": places,
    }

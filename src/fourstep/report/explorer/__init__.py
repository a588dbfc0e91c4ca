"""The explorer: one page with a map, its data and BokehJS, which needs no other file and no network."""

import base64
import json
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fourstep.arrays import FloatArray
from fourstep.demand.time_of_day.settings import DAY
from fourstep.report import colours
from fourstep.report.explorer.destinations import destinations, districts_of
from fourstep.report.explorer.layers import MapLayer
from fourstep.report.explorer.packing import ColumnStore, packed_json, packed_numbers, packed_run, step_for
from fourstep.report.explorer.plane import on_one_plane
from fourstep.report.explorer.roads import road_layer
from fourstep.report.explorer.sources import Sources
from fourstep.report.explorer.transit import transit_layers
from fourstep.report.explorer.zones import zone_layer, zone_shapes

_HERE = Path(__file__).parent


def page_of(name: str, sources: Sources, fingerprint: str) -> str:
    """Return the HTML. For a study with no geometry, it says which settings give some."""
    templates = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    content = _content(sources)
    modules = {
        f"explorer/{file.name}": f"data:text/javascript;base64,{base64.b64encode(file.read_bytes()).decode()}"
        for file in sorted(_HERE.glob("*.js"))
    }
    return templates.get_template("page.html").render(
        name=name,
        content=content and _in_script(content),
        modules=_in_script({"imports": modules}),
        library=_bokeh() if content else "",
        fingerprint=fingerprint,
    )


def _in_script(value: object) -> str:
    """With no `<` left, nothing in a user's text can end the element."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _bokeh() -> str:
    """Return the installed package's own script, with its licence. Importing the package would only cost time."""
    package = find_spec("bokeh")
    assert package is not None and package.origin is not None
    return (
        (Path(package.origin).parent / "server/static/js/bokeh.min.js")
        .read_text("utf-8")
        .replace("</script", "<\\/script")
    )


def _content(sources: Sources) -> dict[str, object] | None:
    layers, remarks, store, more = dict[str, MapLayer](), list[str](), ColumnStore(), dict[str, object]()
    roads, transit = road_layer(sources), transit_layers(sources)
    shapes = zone_shapes(sources, *((roads[1], roads[0].shapes) if roads else ({}, None)))
    if shapes is not None and shapes.notna().any():
        layers["zones"], remarks = zone_layer(sources, shapes)
        each = {label: columns for label in sources.scenarios if (columns := destinations(sources, label))}
        more["destinations"] = [
            [label, {k: store.add(c) for k, c in columns.items()}] for label, columns in each.items()
        ]
        more["districts"] = districts_of(sources)[0]
    if roads:
        layers["roads"] = roads[0]
        if assigned := [period for period in sources.road_periods if period != DAY]:
            remarks.append(
                f"On the roads, the day is the sum of {', '.join(assigned)}. Its load is the highest of theirs."
            )
        if roads[0].shapes is not None and (unseen := int(roads[0].shapes.isna().sum())):
            remarks.append(f"{unseen:,} of the links have no geometry, and are not drawn.")
    if transit:
        layers["transit"], layers["routes"], members = transit
        more["members"] = store.add(packed_json(members))
    if not layers:
        return None
    plane = on_one_plane({label: layer.shapes for label, layer in layers.items() if layer.shapes is not None})
    remarks += [f"The {label} are drawn beside the rest. Give their `crs` to place them." for label in plane.apart]
    units = sources.work.units
    written = {label: _written(layer, store) for label, layer in layers.items()}
    for label, parts in plane.parts.items():
        written[label]["shape"] = {key: store.add(packed_run(values)) for key, values in parts.items()}
    return more | {
        "scenarios": [[label, *sources.wanted[label]] for label in sources.scenarios],
        "layers": written,
        "remarks": remarks,
        "length": {
            "unit": "mi" if units.length == "mile" else units.length,
            "cell": plane.metres and plane.metres / units.metres,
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


def _written(layer: MapLayer, store: ColumnStore) -> dict[str, object]:
    """The first scenario that has a measure stores it whole, and the others their differences from that."""
    columns, values = dict[tuple[str, str], dict[str, FloatArray]](), []
    for (scenario, period, key), cells in layer.values.items():
        columns.setdefault((period, key), {})[scenario] = cells
    for (period, key), sides in columns.items():
        digits, like = layer.digits - 2 * (layer.measures[key].kind == "load"), None
        step = step_for(
            np.concatenate(list(sides.values())),
            digits,
            1 if layer.measures[key].kind in ("amount", "signed") else 0.01,
        )
        for scenario, cells in sides.items():
            values.append([scenario, period, key, place := store.add(packed_numbers(cells, step, like))])
            like = like or (cells, place)
    return {
        "ids": store.add(packed_json(layer.ids)),
        "names": store.add(packed_json(layer.names)),
        "periods": layer.periods,
        "measures": [asdict(measure) for measure in layer.measures.values()],
        "values": values,
    }

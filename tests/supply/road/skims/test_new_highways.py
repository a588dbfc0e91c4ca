"""Walkers take a new street, and keep off a new highway. A new footpath draws no drivers."""

import pandas as pd
import pytest
from regions import CONFIG, MODE, Region, roads

LINK = {"from_node": 102, "to_node": 105, "length": 0.5, "capacity": 500, "toll": 0, "kind": "new"}


@pytest.mark.parametrize("settings", [{}, roads(1, incremental=True)], ids=["no roads", "fed back"])
def test_walkers_gain_from_a_new_street_and_not_from_a_new_highway(tmp_path, settings):
    walk = {"utility": "0.5 + b_walk * 20 * distance"}
    mode = {"alternatives": MODE["alternatives"] | {"walk": walk}}
    region = Region(tmp_path, 1, mode, modes=CONFIG["modes"] | {"walk": {}}, **settings)
    region.save("built", pd.concat([region.input("links"), pd.DataFrame([LINK | {"speed": 60}])]))
    region.scenarios(
        street={"links": [{"add": LINK | {"speed": 25}}]},
        highway={"links": [{"add": LINK | {"speed": 60}}]},
        swapped={"files": {"resources/links.csv": "resources/built.csv"}},
    )
    region.run()
    assert region.total("street", "benefit_time", mode="walk") > 10
    assert region.total("highway", "benefit_time", mode="walk") == pytest.approx(0, abs=1e-3)
    assert region.total("highway", "benefit_time", mode="drive") > 10
    assert region.total("swapped", "benefit") == pytest.approx(region.total("highway", "benefit"), rel=1e-4)


def test_a_footbridge_draws_walkers_and_no_drivers(tmp_path):
    settings = roads()
    settings["roads"]["classes"] = {"cars": {"barred": "kind == 'new'"}}
    region = Region(tmp_path, 1, modes=CONFIG["modes"] | {"walk": {}}, **settings)
    region.scenarios(
        slow={"links": [{"add": LINK | {"speed": 1, "kind": "path"}}]},
        barred={"links": [{"add": LINK | {"speed": 25}}]},
    )
    region.run()
    for label in ("slow", "barred"):
        assert region.total(label, "trips", mode="walk") > region.total("base", "trips", mode="walk")
        assert region.total(label, "vehicle_miles") < region.total("base", "vehicle_miles")
    # No driver's cost has changed, so the drivers to one zone or another can only have been won by walking.
    before, after = (region.matrices(f"scenarios/{label}/trips/work")["drive"] for label in ("base", "barred"))
    assert (after <= before * 1.001).all()

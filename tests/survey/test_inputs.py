"""Other ways to give a study the same facts."""

import shutil

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pytest


@pytest.mark.slow
def test_a_survey_in_a_workbook_and_in_parquet(study, core):
    with pd.ExcelWriter(study.path / "resources/survey.xlsx") as book:
        study.input("survey_households").to_excel(book, sheet_name="Homes", index=False, startrow=2)
        study.input("survey_persons").to_excel(book, sheet_name="People", index=False)
    study.input("survey_trips").to_parquet(study.path / "resources/trips.parquet")
    with study.settings() as config:
        config["survey"]["households"] |= {"file": "resources/survey.xlsx", "sheet": "Homes"}
        config["survey"]["persons"] |= {"file": "resources/survey.xlsx", "sheet": "People"}
        config["survey"]["trips"]["file"] = "resources/trips.parquet"
    study.assert_runs_like(core)


@pytest.mark.slow
def test_zones_from_a_shapefile_and_land_use_summed_from_parcels(study, core):
    zones = study.input("zones")
    shapes = gpd.read_file(study.path / "resources/zones.geojson").merge(
        zones[["taz", "district", "county", "households"]]
    )
    shapes.astype({"taz": float}).to_file(study.path / "resources/zones.shp")
    columns = ["retail_jobs", "other_jobs", "parking_cost"]
    study.save("parcels", pd.concat([zones.assign(**zones[columns] * share) for share in (0.25, 0.75)]))
    with study.settings() as config:
        config["zones"] |= {"file": "resources/zones.shp", "geometry": {"file": "resources/zones.shp", "id": "taz"}}
        config["zones"]["join"] = [{"file": "resources/parcels.csv", "zone": "taz", "sum": {c: c for c in columns}}]
    study.assert_runs_like(core)


@pytest.mark.slow
def test_a_seed_of_other_households(study, core):
    homes = study.result("inputs/households")
    pums = homes.rename(
        columns={"persons": "NP", "autos": "VEH", "income": "HINCP", "workers": "WIF", "weight": "WGTP"}
    )
    study.save(
        "pums",
        pd.concat([pums, pums]).assign(SERIALNO=range(2 * len(pums)))[
            ["SERIALNO", "WGTP", "NP", "VEH", "HINCP", "WIF"]
        ],
    )
    with study.settings() as config:
        columns = {"persons": "NP", "autos": "VEH", "income": "HINCP", "workers": "WIF"}
        config["weighting"]["seed"] = {
            "file": "resources/pums.csv",
            "id": "SERIALNO",
            "weight": "WGTP",
            "columns": columns,
        }
    study.assert_runs_like(core)


@pytest.mark.slow
def test_purposes_that_name_one_model_share_its_parameters(study):
    with study.settings() as config:
        for role in ("mode", "destination"):
            config["purposes"]["hbo"][role] = config["purposes"]["hbw"][role]
        shutil.copy(
            study.path / "config/models/hbo_destination.yaml", study.path / "config/models/hbw_destination.yaml"
        )
        config["generation"]["sheffi"]["hbo"] = config["generation"]["sheffi"]["hbw"]
    with study.settings("config/models/hbw_mode.yaml") as model:
        model["parameters"]["b_work_shared"] = 0
        model["alternatives"]["shared_ride"]["utility"] += ' + b_work_shared * (purpose == "hbw")'
    counts = {
        m: sum(study.result(f"models/{p}_{m}/fit")["n"].item() for p in ("hbw", "hbo"))
        for m in ("mode", "destination", "trips")
    }
    study.run()
    assert {m: study.result(f"models/hbw_{m}/fit")["n"].item() for m in counts} == counts
    shared = study.result("validation").query("mode == 'shared_ride'")
    np.testing.assert_allclose(shared["model"], shared["survey"], atol=0.04)


def test_a_trip_home_is_produced_at_home(core):
    trips = core.result("inputs/trips").merge(core.result("inputs/households"), on="household")
    home_based = trips.query("purpose != 'nhb'")
    assert home_based["to_home"].mean() > 0.3
    assert (home_based["origin"] == home_based["home_zone"]).all()


@pytest.mark.slow
def test_a_zones_label_can_come_from_another_file_such_as_an_omx_lookup(study):
    zones = study.input("zones")
    before = study.result("summary_by_district")
    with h5py.File(study.path / "resources/areas.omx", "w") as omx:
        omx["data/time"] = np.ones((len(zones), len(zones)))
        omx["lookup/id"] = zones["taz"][::-1]
        omx["lookup/area"] = zones["district"][::-1].to_numpy("S")
    study.save("zones", zones.drop(columns="district"))
    with study.settings() as config:
        config["zones"]["join"] = [{"file": "resources/areas.omx", "zone": "id", "labels": {"district": "area"}}]
    study.run()
    pd.testing.assert_frame_equal(study.result("summary_by_district"), before)
    study.save("areas", pd.DataFrame({"id": [*zones["taz"], 101], "area": [*zones["district"], "moon"]}))
    study.replace("config/config.yaml", "areas.omx", "areas.csv")
    assert '"area" differs between the rows of one zone' in study.problems()


def test_a_survey_of_tours_gets_a_note(study):
    with study.settings() as config:
        config["survey"]["trips"] |= {
            "keep": 'o_activity == "home" and d_taz != 1001',  # which has no jobs to draw the third purpose
            "origin": "home_zone",
            "from_home": 1,
            "to_home": 0,
        }
        config["purposes"]["hbo"]["when"] = 'd_activity != "shop"'
        config["purposes"]["nhb"]["home_based"] = True
    assert any("every trip leaves home and none returns" in note for note in study.check())

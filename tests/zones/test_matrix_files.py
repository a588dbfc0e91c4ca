"""Other ways to give a study the same skims."""

import h5py
import numpy as np
import pytest


@pytest.mark.slow
def test_skims_from_omx_with_external_stations_and_a_code_for_no_path(study, core):
    ids = np.random.default_rng(0).permutation([*study.input("zones")["taz"], 7001, 7002])
    transit = study.input("transit_skims").set_index(["from_taz", "to_taz"])
    with h5py.File(study.path / "resources/transit.omx", "w") as file:
        file["lookup/taz"] = ids.astype("S")
        for column in transit:
            file[f"data/{column}"] = transit[column].unstack().reindex(index=ids, columns=ids).fillna(-999).to_numpy()
    with study.settings() as config:
        config["skims"]["transit"]["file"] = "resources/transit.omx"
    assert "-999 looks like a code. Declare `no_path: -999`" in study.problems()
    with study.settings() as config:
        for skim in config["skims"]["transit"]["columns"].values():
            skim["no_path"] = -999
    study.assert_runs_like(core)


@pytest.mark.slow
def test_road_skims_from_square_and_long_tables_with_an_intrazonal_rule(study, tmp_path):
    with study.settings() as config:
        config["network"]["shortest"] = ["auto_time", "distance", "toll"]  # as in a file, each skim is one matrix
    study.run()
    core = study.copy(tmp_path / "network")
    roads = study.result("inputs/base/network_skims").query("origin != destination")
    roads.pivot(index="origin", columns="destination", values="distance").fillna(0).to_csv(
        study.path / "resources/miles.csv"
    )
    roads.to_parquet(study.path / "resources/roads.parquet")
    rule = {"intrazonal": {"neighbours": 2, "factor": 0.5}}
    with study.settings() as config:
        del config["network"]
        config["skims"]["miles"] = {"file": "resources/miles.csv", "layout": "square", "columns": {"distance": rule}}
        config["skims"]["roads"] = {"file": "resources/roads.parquet", "columns": {"auto_time": rule, "toll": rule}}
    study.assert_runs_like(core)


@pytest.mark.slow
def test_a_zone_cut_off_from_the_roads_strands_its_trips_and_says_so(study):
    study.save("links", study.input("links").query("a != 101"))
    study.scenarios()
    for purpose in ("hbw", "hbo", "nhb"):
        with study.settings(f"config/models/{purpose}_mode.yaml") as model:
            model["data"] = {"on_unavailable": "drop"}
        with study.settings(f"config/models/{purpose}_destination.yaml") as model:
            model["data"] = {"on_unavailable": "drop"}
    study.run()
    made = study.result("scenarios/base/productions")
    assert set(made.query("stranded > 0")["zone"]) == {101}
    assert study.total("base", "trips") + study.total("base", "stranded_trips") == pytest.approx(
        made["generated"].sum()
    )
    assert "no road leads to or from zone 101" in study.notes()
    assert "hbw trips a day are stranded" in study.notes()

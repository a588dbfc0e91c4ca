"""Results as OMX, CSV, xlsx and GeoPackage."""

import geopandas as gpd
import numpy as np
import openmatrix
import pandas as pd
import pytest
from plain import PlainDemo

from fourstep.cli import main

ENDS = ["origin", "destination"]


def test_matrices_open_in_openmatrix_and_read_back_as_skims(study, tmp_path):
    results = study.path / "results"
    assert main(["export", str(results / "scenarios/base/trips"), "--out", str(tmp_path / "trips.omx")]) == 0
    with openmatrix.open_file(str(tmp_path / "trips.omx")) as omx:
        assert tuple(omx.shape()) == (120, 120)
        assert len(omx.list_matrices()) == 15
        at = omx.mapping("zone")
        trips = study.result("scenarios/base/trips/hbo").set_index(ENDS)
        assert omx["hbo_transit"][at[505], at[607]] == trips.loc[(505, 607), "transit"] > 0
    assert (
        main(["export", str(results / "inputs/base/network_skims.parquet"), "--out", str(tmp_path / "road.omx")]) == 0
    )
    with openmatrix.open_file(str(tmp_path / "road.omx")) as omx:
        np.testing.assert_allclose(omx["auto_time"][:], PlainDemo(study, "base").paths()[0], rtol=1e-6)


@pytest.mark.slow
def test_tables_go_to_csv_and_xlsx(finished, tmp_path, capsys):
    summary, logsums = (str(finished.path / f"results/{n}.parquet") for n in ("summary", "scenarios/base/logsums/hbw"))
    assert main(["export", summary, "--out", str(tmp_path / "s.csv")]) == 0
    assert (
        main(
            [
                "export",
                summary,
                logsums,
                str(finished.path / "results/inputs/geometry.parquet"),
                "--out",
                str(tmp_path / "s.xlsx"),
            ]
        )
        == 0
    )
    sheets = pd.read_excel(tmp_path / "s.xlsx", ["summary", "inputs_geometry"], engine="calamine")
    for exported in (pd.read_csv(tmp_path / "s.csv"), sheets["summary"]):
        pd.testing.assert_frame_equal(exported, finished.result("summary"))
    assert sheets["inputs_geometry"]["geometry"][0].startswith("POLYGON")
    assert main(["export", summary, "--out", str(tmp_path / "s.omx")]) == 1
    assert "this is not a matrix" in capsys.readouterr().err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["s.csv", "s.xlsx"]


def test_a_result_by_zone_is_exported_with_the_zones_polygons(finished, tmp_path):
    file = finished.path / "results/scenarios/fare_cut/attractions.parquet"
    assert main(["export", str(file), "--out", str(tmp_path / "zones.gpkg")]) == 0
    layer = gpd.read_file(tmp_path / "zones.gpkg")
    zones = gpd.read_file(finished.path / "resources/zones.geojson")
    assert layer["trips"].sum() == pytest.approx(finished.total("fare_cut", "trips"), rel=1e-5)
    np.testing.assert_allclose(layer.bounds, zones.set_index("taz").bounds.loc[layer["zone"]])

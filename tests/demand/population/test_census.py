"""Census downloads as they come, PUMS, and the weighting of Corvallis."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import Folder

from fourstep import InputError
from fourstep.demand.population import census
from fourstep.demand.population.persons import by_household
from fourstep.demand.population.settings import SeedSettings
from fourstep.sources.census import census_table, widened
from fourstep.sources.tables import read_table
from fourstep.table import Table

INCOMES = [f"B19001_{line:03}E" for line in range(1, 18)]


def counts(path, table, of="x", size=None, bins=()):
    known = census.TABLES[table]
    lines = [cell.line for cell in (known.by_size if size else known.cells)]
    found = census_table(widened(read_table(path, member=table)), table, known.lines, lines)
    categories = census.categories(table, of, size, bins)[0]
    return pd.DataFrame({k: found.evaluate(c["count"]) for k, c in categories.items()}, found.labels("area"))


def test_the_websites_zip_csv_and_table_view(data):
    one = counts(data / "census/ACSDT5Y2021.B08201-Data.csv", "B08201").loc["53001950100"]
    assert list(one) == [92, 277, 369, 192, 110]
    assert list(counts(data / "census/ACSDT5Y2021.B08201-Data.csv", "B08201", size="n").iloc[0, :5]) == [
        77,
        195,
        114,
        12,
        15,
    ]
    view = counts(data / "census/acs_vehicle_ownership_2024.csv", "B08201", bins=[1, 2]).loc["Abilene, TX Metro Area"]
    assert list(view) == [3_928, 23_464, 66_099 - 3_928 - 23_464]
    for table in ("B08201", "B19001"):
        (file,) = (data / "census").glob(f"*{table}_*.zip")
        plain = pd.read_csv(io.BytesIO(zipfile.ZipFile(file).read(f"ACSDT5Y2024.{table}-Data.csv")), skiprows=[1])
        assert list(counts(file, table).sum(axis=1)) == list(plain[f"{table}_001E"])
    with pytest.raises(InputError, match=r"not the Census table B11016\. It has B19001"):
        counts(file, "B11016")
    with pytest.raises(InputError, match="it has 30 lines, but B25044 has 15"):
        counts(data / "census/acs_vehicle_ownership_2024.csv", "B25044")


def test_factfinder_the_api_and_the_turned_view_agree(tmp_path):
    cells = [str(n) for n in (136, *range(1, 17))]
    old = [f"HD0{kind}_VD{line:02}" for line in (1, *range(3, 19)) for kind in (1, 2)]
    files = {
        "old.csv": f"GEO.id,GEO.id2,{','.join(old)}\nId,Id2{',Estimate' * 34}\n"
        f"0500000US01001,01001,{',9,'.join(cells)},9\n",
        "api.json": json.dumps([["NAME", *INCOMES, "state", "county"], ["Autauga", *cells, "01", "001"]]),
        "view.csv": f"Label (Grouping),{','.join(f'Total:!!{n}' for n in range(17))}\n"
        f"01001{',' * 17}\n  Estimate,{','.join(cells)}\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        assert counts(tmp_path / name, "B19001", bins=[15_000, 70_000]).loc["01001"].tolist() == pytest.approx(
            [3, 52 + 11 * 2 / 3, 70 + 11 / 3]
        )


@pytest.mark.parametrize(
    ("table", "cells", "size", "expected"),
    [
        ("B11016", [55, 21, 1, 2, 3, 4, 5, 6, 34, 10, 9, 5, 4, 3, 2, 1], None, [10, 10, 7, 7, 7, 7, 7]),
        ("B25044", [42, 21, 1, 2, 3, 4, 5, 6, 21, 6, 5, 4, 3, 2, 1], None, [7] * 6),
        (
            "B08202",
            [91, 20, 24, 25, 22, 3, 1, 2, 12, 3, 4, 5, 30, 6, 7, 8, 9, 46, 10, 11, 12, 13],
            None,
            [20, 24, 25, 22],
        ),
        ("B08202", [91, 20, 24, 25, 22, 3, 1, 2, 12, 3, 4, 5, 30, 6, 7, 8, 9, 46, 10, 11, 12, 13], "n", range(1, 14)),
    ],
)
def test_the_other_tables(tmp_path, table, cells, size, expected):
    header = [f"{table}_{line + 1:03}E" for line in range(len(cells))]
    (tmp_path / "t.json").write_text(json.dumps([["GEO_ID", *header], ["1400000US1", *cells]]))
    assert counts(tmp_path / "t.json", table, size=size).iloc[0].tolist() == list(expected)


def test_census_codes_are_read_for_what_they_are(tmp_path):
    cells = ["-666666666", "(X)", "-", "N", "*****", '"2,500+"', '"1,234"']
    (tmp_path / "t.csv").write_text(
        "geo_id,n\nGeography,Estimate\n" + "".join(f"US{i},{cell}\n" for i, cell in enumerate(cells))
    )
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv").numbers("n"), [np.nan] * 5 + [2500, 1234])


@pytest.mark.slow
def test_a_study_merges_incomes_to_its_groups_and_reports_what_it_assumes(study):
    rows = [[1600, *[100] * 16, "Ash"], [136, *range(1, 17), "Oak"], [-666666666] * 17 + ["Elm"]]
    (study.path / "resources/acs.json").write_text(json.dumps([[*INCOMES, "NAME"], *rows]))
    with study.settings() as config:
        config["segments"]["income"] = {"low": "income < 35000", "middle": "income < 80000", "high": 1}
        config["weighting"]["controls"] = {
            "income": {"file": "resources/acs.json", "table": "B19001", "zones": "county"}
        }
    study.scenarios()
    study.run()
    segments = study.result("scenarios/base/segments")
    ash = segments[segments["zone"].map(study.input("zones").set_index("taz")["county"]) == "Ash"]
    shares = ash.groupby("income_class", sort=False)["households"].sum() / ash["households"].sum()
    assert list(shares) == pytest.approx([6 / 16, 5.2 / 16, 4.8 / 16])
    assert "80,000 falls inside B19001's class from 75,000 to 100,000" in study.notes()
    assert "have households but no count, and follow the seed: Elm" in study.notes()


def corvallis(folder, data):
    """A study of nothing but households: its models are placeholders."""

    def classes(prefix, conditions):
        return {f"c{n}": {"when": when, "count": f"{prefix}{n}"} for n, when in conditions.items()}

    def ranges(variable, edges):
        return {i + 1: f"{edges[i]} < {variable} <= {edges[i + 1]}" for i in range(len(edges) - 1)}

    tracts = {"file": str(data / "corvallis/control_totals_tract.csv"), "area": "TRACTGEOID", "zones": "TRACTGEOID"}
    columns = {"workers": "NWESR", "age": "AGEHOH", "dwelling": "HTYPE", "adjusted": "HHINCADJ"}
    controls = {
        "workers": tracts | {"categories": classes("HHWORK", {n: f"min(workers, 3) == {n}" for n in range(4)})},
        "dwelling": tracts
        | {
            "categories": {
                k: {"when": f"dwelling == {n}", "count": k} for n, k in enumerate(["SF", "MF", "MH", "DUP"], 1)
            }
        },
        "age": {"categories": classes("HHAGE", ranges("age", [0, 24, 54, 64, 200]))},
        "income": {"categories": classes("HHINC", ranges("adjusted", [-1e9, 21297, 42593, 85185, 1e9]))},
        "size": {"categories": classes("HHSIZE", ranges("persons", [0, 1, 2, 3, 99]))},
    }
    models = {
        "mode": {"family": "logit", "alternatives": {"car": {"utility": 0}, "walk": {"utility": 0}}},
        "destination": {"family": "destination", "utility": "logsum", "size": {"terms": {"d.HHBASE": 0}}},
        "trips": {"family": "poisson", "utility": 0},
        "config/config": {
            "zones": {"file": str(data / "corvallis/control_totals_taz.csv"), "id": "TAZ", "households": "HHBASE"},
            "distance": 1,
            "modes": {"car": {}, "walk": {}},
            "purposes": {"all": {"home_based": True, "mode": "mode.yaml", "destination": "destination.yaml"}},
            "generation": {"method": "counts", "counts": {"all": "trips.yaml"}},
            "weighting": {
                "seed": {"file": str(data / "corvallis/seed_households.csv"), "pums": True, "columns": columns},
                "controls": controls,
            },
        },
    }
    (folder / "config").mkdir()
    for name, document in models.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    return Folder(folder)


@pytest.mark.slow
def test_corvallis_is_weighted_to_its_zones_and_tracts(data, tmp_path):
    study = corvallis(tmp_path, data)
    study.run()
    raw = pd.read_csv(data / "corvallis/seed_households.csv").query("WGTP > 0")
    seed = study.result("inputs/seed")
    assert seed["income"].sum() == pytest.approx((raw["HINCP"] * raw["ADJINC"]).sum() / 1e6)
    fit = study.result("scenarios/base/control_fit").dropna()
    miss = fit.eval("abs(fitted - given)").groupby(fit["control"]).sum() / fit.groupby("control")["given"].sum()
    assert miss.max() < 0.001
    assert study.total("base", "households") == pytest.approx(
        pd.read_csv(data / "corvallis/control_totals_taz.csv")["HHBASE"].sum()
    )


def test_tidycensus_and_the_summary_file_give_the_same_counts(tmp_path):
    counts = {"01001": [15, 1, 2, 3, 4, 5], "01003": [50, 10, 10, 10, 10, 10]}
    rows = [
        (area, f"{table}_{i + 1:03}", n)
        for table in ("B08201", "B19001")
        for area in counts
        for i, n in enumerate(counts[area])
    ]
    pd.DataFrame(rows[::-1], columns=["GEOID", "variable", "estimate"]).assign(moe=9).to_csv(tmp_path / "long.csv")
    lines = {f"0500000US{area}": each for area, each in counts.items()} | {"860Z200US01001": [5, 1, 1, 1, 1, 1]}
    wide = pd.DataFrame(lines.values(), pd.Index(lines, name="GEO_ID"), [f"B08201_E{i:03}" for i in range(1, 7)])
    wide.assign(B08201_M001=-555555555).to_csv(tmp_path / "acs.dat", sep="|")
    for file in ("long.csv", "acs.dat"):
        table = census_table(widened(read_table(tmp_path / file)), "B08201", 30, range(2, 7))
        carless = dict(zip(table.ids("area", unique=True), table.numbers("B08201_002E"), strict=True))
        assert [carless[area] for area in counts] == [1, 10]


def test_a_persons_row_that_is_there_twice_can_be_dropped():
    rows = {"home": np.array(["a", "a", "a", "b"]), "number": np.array([1.0, 2, 2, 1]), "works": np.ones(4)}
    seed = SeedSettings.model_validate(
        {"file": "x.csv", "id": "home", "totals": {"workers": "works"}, "duplicates": "drop"}
    )
    assert by_household(Table(rows, "x.csv"), seed, []).numbers("workers").tolist() == [2, 1]

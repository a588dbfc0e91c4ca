import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import box

from fourstep import InputError
from fourstep.demand.population.ipf import Margin, fit_margins
from fourstep.sources.geometry import overlap, read_polygons
from fourstep.sources.tables import read_table
from fourstep.survey.imputation import impute

# Six cells: two incomes by three sizes.
SEED = np.array([10.0, 20, 5, 4, 30, 31])
INCOME = np.eye(2)[[0, 0, 0, 1, 1, 1]]
SIZE = np.eye(3)[[0, 1, 2, 0, 1, 2]]
PERSONS = SIZE @ [[1.0], [2], [4]]


def margin(incidence, counts, areas=None, **more):
    counts = np.array(counts, float)
    rows = [(z, z, 1.0) for z in range(len(counts))] if areas is None else areas
    crosswalk = pd.DataFrame(rows, columns=["zone", "area", "share"])
    names = np.array([f"area{i}" for i in range(len(counts))])
    return Margin("test", names, [f"c{j}" for j in range(counts.shape[1])], incidence, counts, crosswalk, **more)


def fit(households, *margins):
    return fit_margins(np.array(households, float), SEED, margins, 1e-10, 5000)


def test_margins_at_two_geographies_hold_and_the_seeds_odds_ratios_survive():
    by_county = margin(INCOME, [[90, 210]], [(0, 0, 1.0), (1, 0, 1.0)])
    fitted = fit([100, 200, 0], margin(SIZE, [[50, 30, 20], [20, 100, 80]]), by_county)
    np.testing.assert_allclose(fitted.weights @ SIZE, [[50, 30, 20], [20, 100, 80], [0, 0, 0]], rtol=1e-8)
    np.testing.assert_allclose(fitted.weights.sum(axis=0) @ INCOME, [90, 210], rtol=1e-8)
    for w in fitted.weights[:2]:
        assert w[0] * w[5] / (w[2] * w[3]) == pytest.approx(10 * 31 / (5 * 4))
    assert fitted.misses == fitted.adjustments == []


def test_a_total_holds_beside_categories():
    fitted = fit([100, 200], margin(PERSONS, [[150], [700]], is_total=True), margin(INCOME, [[70, 30], [20, 180]]))
    np.testing.assert_allclose(
        fitted.weights @ np.hstack([PERSONS, INCOME]), [[150, 70, 30], [700, 20, 180]], rtol=1e-8
    )


def test_the_zones_households_rule_and_other_margins_give_shares():
    fitted = fit([100], margin(INCOME, [[300, 100]]), margin(PERSONS, [[800]], is_total=True, per=np.array([400.0])))
    np.testing.assert_allclose(fitted.weights @ np.hstack([PERSONS, INCOME]), [[200, 75, 25]], rtol=1e-8)
    assert "give only shares: area0" in fitted.adjustments[0].text


def test_a_zone_cut_by_two_tracts_takes_its_share_of_each():
    cut = [(0, 0, 1.0), (1, 0, 0.25), (1, 1, 0.75)]
    fitted = fit([100, 200], margin(INCOME, [[150, 0], [30, 120]], cut), margin(SIZE, [[0, 150, 0], [50, 50, 50]], cut))
    np.testing.assert_allclose(fitted.weights @ INCOME, [[100, 0], [80, 120]], atol=1e-6)
    np.testing.assert_allclose(fitted.weights @ SIZE, [[0, 100, 0], [50, 100, 50]], atol=1e-6)


def test_margins_that_contradict_each_other_lose_no_household_and_are_reported():
    fitted = fit([100], margin(SIZE, [[100, 0, 0]]), margin(SIZE, [[0, 50, 50]]))
    assert fitted.weights.sum() == pytest.approx(100)
    assert "is not met in 1 area(s); the worst is area0" in fitted.misses[0].text


def test_a_total_beyond_the_seed_is_reported():
    fitted = fit([10], margin(PERSONS, [[900]], is_total=True))
    assert (fitted.weights @ PERSONS).item() == pytest.approx(40)
    assert "outside the seed's range, 1 to 4" in fitted.adjustments[0].text


def test_a_count_for_a_category_that_the_seed_lacks_names_both():
    with pytest.raises(InputError, match='category "c2", which is counted in area area1'):
        fit([10, 10], margin(np.eye(3)[[0, 0, 0, 1, 1, 1]], [[5, 5, 0], [4, 4, 2]]))


def test_overlap_is_by_area_whatever_the_coordinates():
    zones = gpd.GeoSeries([box(0, 0, 1000, 1000), box(1000, 0, 2000, 1000)], crs=32617).translate(5e5, 29e5)
    tracts = gpd.GeoSeries([box(0, 0, 1250, 1000), box(1250, 0, 4250, 1000)], crs=32617).translate(5e5, 29e5)
    found = overlap(zones.to_crs(4326), tracts.to_crs(2236)).sort_values(["zone", "area"])
    np.testing.assert_allclose(found, [[0, 0, 1, 1], [1, 0, 0.25, 1], [1, 1, 0.75, 0.25]], atol=1e-3)


def test_real_tracts_fall_in_their_own_counties(data):
    path = str(data / "census/svi2018_florida_tracts.zip")
    tracts, counties = (read_polygons(path, None, key, None) for key in ("FIPS", "STCNTY"))
    tracts = tracts[tracts.index.str.startswith("12086")]
    found = overlap(tracts, counties)
    assert len(found) == len(tracts) == (read_table(path).labels("STCNTY") == "12086").sum()
    assert set(counties.index[found["area"]]) == {"12086"}


def test_imputation_keeps_each_classs_distribution_and_obeys_bounds():
    values = np.array([10.0, 20, 30, 40, 50] + [np.nan] * 10 + [100] * 5 + [np.nan] * 2)
    classes = np.array([[0.0] * 15 + [1] * 6 + [0]])
    low = np.array([-np.inf] * 21 + [60])
    filled = impute(values, np.ones(22), classes, low, np.full(22, np.inf))
    assert sorted(filled[5:15]) == [10, 10, 20, 20, 30, 30, 40, 40, 50, 50]
    assert filled[20:].tolist() == [100, 100]

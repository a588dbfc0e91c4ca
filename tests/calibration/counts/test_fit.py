"""Calibration to counts: it recovers known factors, and the counts that it holds out reach nothing."""

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads

from fourstep.calibration.counts import sensitivity

ENDS = ["from_node", "to_node"]
NORTH = "kind == 'street' and from_node < 109 and to_node < 109"
FACTORS = {
    "north": {"link_cost": NORTH},
    "work": {"trips": "work"},
    "trucks": {"trips": "heavy"},
    "peak": {"period": "peak"},
}
TRUTH = {"north": 1.4, "work": 1.2, "trucks": 0.7, "peak": 1.3}


def build(path, gap=1e-3, **fit):
    region = Region(path, 11, side=5, **roads(1, gap=2e-3)).with_others().with_one_mode()
    with region.settings() as config:
        config["roads"]["gap"] = gap
    return region.with_counts(FACTORS, **fit)


def true_volumes(path):
    """Return the links of the same region with the true factors written into its settings."""
    region = build(path, 1e-6)
    links = region.input("links")
    slower = np.where(links.eval(NORTH), TRUTH["north"], 1)
    region.save("links", links.assign(speed=links["speed"] / slower, alpha=0.15 / slower))
    with region.settings() as config:
        del config["fit_to_counts"]
        config["purposes"]["work"]["rates"]["table"] = [rate * TRUTH["work"] for rate in (0.4, 1.5)]
        config["trucks"]["heavy"]["trip_ends"] = f"{TRUTH['trucks']} * (0.1 * jobs + 0.02 * households)"
        for shares in (
            *config["time_of_day"]["factors"].values(),
            config["externals"]["factors"],
            config["trucks"]["heavy"]["factors"],
        ):
            moved = {"peak": np.multiply(shares["peak"], TRUTH["peak"]), "rest": np.array(shares["rest"])}
            shares |= {period: (each / np.sum(list(moved.values()))).tolist() for period, each in moved.items()}
    return [region.run().result(f"scenarios/base/links/{period}") for period in ("day", "peak")]


@pytest.mark.slow
@pytest.mark.parametrize(("origins", "rounds"), [(512, 3), (20, 3)])
def test_known_factors_are_recovered_and_hold_in_a_scenario(tmp_path, monkeypatch, origins, rounds):
    """Slopes from a sample of the origins are rougher, and lead to the same factors."""
    monkeypatch.setattr(sensitivity, "_MOST_ORIGINS", origins)
    (day, peak) = true_volumes(tmp_path / "true")
    region = build(tmp_path / "fitted", 1e-6, rounds=rounds)
    links = region.input("links")
    counted = links["kind"] != "connector"
    region.save(
        "links",
        links.assign(
            counted=day["volume"] * counted, rush=peak["volume"] * counted, lorries=day["volume_freight"] * counted
        ),
    )
    with region.settings() as config:
        config["roads"]["counts"] |= {"peak": "rush", "trucks": {"from": "lorries", "classes": "freight"}}
    new = {"from_node": 101, "to_node": 108, "length": 5, "speed": 30, "capacity": 100, "toll": 0, "kind": "street"}
    region.scenarios(bridge={"links": [{"add": new}]})
    values = region.run().result("models/count_fit").set_index("factor")["value"].to_dict()
    assert values == pytest.approx(TRUTH, rel=0.02)
    scores = region.result("count_scores").query("sample == 'held_out' and kind == 'all'")
    assert scores.query("stage == 'after'")["ratio"].to_numpy() == pytest.approx(1, abs=0.02)
    # An equilibrium fixes each link's total, but not which class takes which of two routes that tie.
    of_all = scores.query("vehicles == 'all'").groupby("stage")["rmse_percent"]
    assert of_all.max()["after"] < of_all.min()["before"] / 3
    link = region.result("scenarios/bridge/links/peak").iloc[-1]
    assert (link["free_time"], link["penalty"]) == pytest.approx((10, 10 * (values["north"] - 1)))
    assert link["time"] - link["free_time"] == pytest.approx(10 * 0.15 * link["volume_to_capacity"] ** 4)
    assert region.total("bridge", "trips_per_household", purpose="work") == pytest.approx(
        1.28 * values["work"], rel=1e-5
    )


@pytest.mark.slow
def test_the_held_out_counts_change_no_factor_or_volume_and_a_roads_directions_stay_together(tmp_path):
    region = build(tmp_path).run()
    day = region.result("scenarios/base/links/day")
    factors = region.result("models/count_fit")
    counted = day[day["count"].notna()].set_index(ENDS)["held_out"]
    assert counted.mean() == 0.5 and not day["held_out"][day["count"].isna()].any()
    assert (counted.to_numpy() == counted[counted.index.swaplevel()].to_numpy()).all()
    held = day.query("held_out")
    score = region.result("count_scores").query("stage == 'after' and sample == 'held_out' and kind == 'all'")
    assert score["r"].item() == pytest.approx(held["volume"].corr(held["count"]))
    assert region.result("scenarios/base/links/peak")["held_out"].equals(day["held_out"])

    links = region.input("links")
    region.save("links", links.assign(counted=links["counted"] * np.where(day["held_out"], 7, 1)))
    pd.testing.assert_frame_equal(region.run().result("models/count_fit"), factors, check_exact=True)
    assert region.result("scenarios/base/links/day")[["volume", "held_out"]].equals(day[["volume", "held_out"]])


def test_the_split_follows_its_seed_and_keeps_the_links_of_one_road_together(tmp_path):
    splits = []
    for seed in (0, 1):
        region = build(tmp_path / str(seed), seed=seed, road="min(from_node, to_node)", held_out=0.3)
        splits.append(region.run("split_counts").result("inputs/count_split"))
        by_road = splits[-1].groupby("from_node")["held_out"]
        assert (by_road.nunique() == 1).all() and by_road.first().mean() == pytest.approx(0.3, abs=0.03)
    assert not splits[0].equals(splits[1])


def split_of(region):
    return region.run("split_counts").result("inputs/count_split")


def test_the_split_is_the_same_in_any_order_of_rows_and_whichever_way_a_two_way_link_is_listed(tmp_path):
    region = build(tmp_path, road="station")
    links = region.input("links").query("from_node < to_node")
    links = links.assign(station=links["from_node"] // 2 * (links["kind"] == "street"))
    with region.settings() as config:
        config["network"]["two_way"] = 1
    region.save("links", links)
    listed = split_of(region)
    assert listed["held_out"].nunique() == 2
    links = links.sample(frac=1, random_state=1)
    links.loc[links.index[::2], ENDS] = links.loc[links.index[::2], ENDS[::-1]].to_numpy()
    region.save("links", links)
    region.save("zones", region.input("zones").sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(split_of(region), listed)


def test_a_condition_holds_out_the_roads_with_such_a_link_and_their_namesakes(tmp_path):
    by_link = split_of(build(tmp_path / "a", held_out="kind == 'freeway' and toll > 0")).query("held_out")
    assert by_link[ENDS].to_numpy().tolist() == [[101, 107], [107, 113], [113, 119], [119, 125]]
    by_name = split_of(build(tmp_path / "b", held_out="from_node == 113 and to_node == 119", road="kind == 'freeway'"))
    pd.testing.assert_frame_equal(by_name.query("held_out"), by_link)


@pytest.mark.parametrize(
    ("held_out", "message"),
    [
        (1, "fit_to_counts.held_out: a share of the counted roads is above 0 and below 1"),
        ("nan", "a share of the counted roads is above 0 and below 1"),
        (["a"], "give a share of the counted roads, or a condition"),
        ("kind == 'connector'", "holds for no counted link"),
        ("length > 0", "0 counts are left to fit"),
        ("knd == 'street'", 'Did you mean "kind"'),
    ],
)
def test_a_split_that_leaves_nothing_to_fit_or_to_score_is_refused(tmp_path, held_out, message):
    assert message in build(tmp_path, held_out=held_out).problems()


def fitted_values(region):
    return region.run("fit_counts").result("models/count_fit").set_index("factor")["value"]


def test_a_change_in_the_last_digits_moves_no_factor(tmp_path):
    region = build(tmp_path)
    before = fitted_values(region)
    assert (before - 1).abs().min() > 0.02
    links = region.input("links")
    region.save("links", links.round({"length": 4, "speed": 3}).sample(frac=1, random_state=1))
    region.save("zones", region.input("zones").sample(frac=1, random_state=1))
    region.save("turns", pd.DataFrame({"from_node": [102], "via_node": 107, "to_node": 108, "minutes": 0}))
    with region.settings() as config:
        config["network"]["turn_penalties"] = {"file": "resources/turns.csv"}
        config["roads"]["select"] = {"site": "from_node == 107"}
    assert (fitted_values(region) - before).abs().max() < 0.002


def test_trucks_meet_their_own_counts_although_all_other_traffic_is_short(tmp_path):
    """The columns of all vehicles would be served by more trucks, and they have more counts."""
    region = build(tmp_path)
    with region.settings() as config:
        fit = config.pop("fit_to_counts")
    day, peak, rest = (region.run().result(f"scenarios/base/links/{period}") for period in ("day", "peak", "rest"))
    links = region.input("links")
    errors = np.random.default_rng(1).normal(1, 0.1, (2, len(links))) * (links["kind"] != "connector").to_numpy()
    counts = {"rush": 1.3 * peak["volume"], "calm": 1.3 * rest["volume"], "counted": 1.3 * day["volume"]}
    counts = {column: volume * errors[0] for column, volume in counts.items()}
    region.save("links", links.assign(**counts, lorries=0.5 * day["volume_freight"] * errors[1]))
    with region.settings() as config:
        config["roads"]["counts"] |= {"peak": "rush", "rest": "calm"}
        config["roads"]["counts"]["trucks"] = {"from": "lorries", "classes": "freight"}
        config["fit_to_counts"] = fit | {"factors": {"trucks": {"trips": "heavy", "between": [0.1, 3]}}}
    scores = region.run().result("count_scores").query("sample == 'fitted' and kind == 'all' and vehicles == 'trucks'")
    assert scores["ratio"].tolist() == pytest.approx([2, 1], abs=0.1)


def test_a_factor_that_moves_no_counted_volume_gets_a_note(tmp_path):
    region = build(tmp_path)
    with region.settings() as config:
        config["fit_to_counts"]["factors"] = {"wide": {"capacity": "kind == 'connector'"}}
    assert fitted_values(region)["wide"] == pytest.approx(1)
    assert "it stays at 1" in str(region.slot("models/count_fit").about()["notes"])


@pytest.mark.parametrize(
    ("factor", "settings", "message"),
    [
        ({"link_cost": "from_node == 101 and to_node == 102"}, {}, "holds for 1 roads. A factor is for a kind of road"),
        ({"capacity": "counted > 900"}, {}, "its links are chosen by their counts"),
        ({"value_of_time": "alone"}, {}, "alone takes its value of time from the models"),
        ({"trips": "external"}, {}, 'unknown name "external"'),
        ({"trips": "work", "period": "peak"}, {}, "give one of"),
        ({"trips": "work"}, {"calibration": {"purposes": {"work": {"trip_rate": 2}}}}, "calibrated to a `trip_rate`"),
        ({"trips": "work"}, {"feedback": False}, "this needs roads.feedback"),
        ({"trips": "work"}, {"feedback": {"incremental": True}}, "not `incremental`"),
    ],
)
def test_a_factor_that_is_not_regional_or_that_would_not_act_is_refused(tmp_path, factor, settings, message):
    region = build(tmp_path)
    with region.settings() as config:
        config["fit_to_counts"]["factors"] = {"odd": factor}
        (config["roads"] if "feedback" in settings else config).update(settings)
    assert message in region.problems()


def test_a_value_of_time_is_fitted_to_the_use_of_a_toll_road(tmp_path):
    region, thrifty = (Region(tmp_path / side, 3, **roads(1, gap=0.01)) for side in "ab")
    for each, hour in ((region, 7), (thrifty, 4)):
        with each.settings() as config:
            config["roads"]["classes"] = {"cars": {"value_of_time": hour}}
    region.with_counts({"tolls": {"value_of_time": "cars", "between": [0.25, 2]}}, like=thrifty, rounds=3).run()
    assert region.result("models/count_fit")["value"].item() == pytest.approx(4 / 7, rel=0.25)
    scores = region.result("count_scores").query("sample == 'held_out' and kind == 'all'").set_index("stage")
    assert scores["rmse_percent"]["after"] < scores["rmse_percent"]["before"] / 2


@pytest.mark.slow
def test_batches_and_draws_keep_the_fitted_factors(tmp_path):
    region = build(tmp_path)
    region.configure(uncertainty={"draws": 5})
    sweep = {"sweep": {"grid": {"f": [1.2]}}, "stations": {"count": "count * f"}}
    region.scenarios(plain={"stations": {"count": "count * 1.2"}}, swept=sweep)
    done = region.command("run")
    assert done.returncode == 0, done.stdout
    summary, intervals = (
        pd.read_parquet(tmp_path / f"results/{name}.parquet")
        .query("purpose.isna() and mode.isna() and segment.isna()")
        .set_index(["scenario", "measure"])
        for name in ("summary", "intervals")
    )
    for measure in ("benefit", "vehicle_miles"):
        assert summary["value"]["swept.001", measure] == pytest.approx(summary["value"]["plain", measure])
        assert intervals["mean"]["plain", measure] == pytest.approx(summary["value"]["plain", measure], rel=1e-4)
    assert "that were held out from fitting" in region.page()

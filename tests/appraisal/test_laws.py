"""The laws that benefits obey, over small random regions with every family of model and every feature."""

import numpy as np
import pytest
from regions import HOUR, INFLATION, MODE, MODES, PURPOSES, TABLES, TIME_OF_DAY, Region, roads


def with_parameters(**fixed):
    return {"parameters": MODE["parameters"] | {label: {"fixed": value} for label, value in fixed.items()}}


def with_keys(**by_mode):
    return {"alternatives": {mode: each | by_mode.get(mode, {}) for mode, each in MODE["alternatives"].items()}}


CROSSED = {
    "motor": {"scale": 0.8, "members": {"drive": 1, "share": 1, "bus": 0.4}},
    "green": {"scale": 0.6, "members": {"walk": 1, "bus": 0.6}},
}
# Tastes differ in how much time and money matter, but not in their ratio, so that one path is best for all.
CLASSES = {"easy": {}, "keen": {"membership": "autos - 1", "set": {"b_cost": "3 * b_cost", "b_time": "3 * b_time"}}}
LOGNORMAL = {
    "parameters": {"b_walk": {"fixed": -0.06}, "m": {"fixed": -3.2}, "s": {"fixed": 0.6}, "hour": {"fixed": HOUR}},
    "random": {"minute": {"distribution": "lognormal", "mean": "m", "sd": "s"}},
    "variables": {"b_time": "-minute", "b_cost": "-minute * 60 / hour"},
    "integration": {"forecast": 5},
}
PIVOT = {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}}
TARGETS = {"purposes": {"work": {"shares": {"bus": 0.2, "walk": 0.1}, "mean_length": 4.2, "trip_rate": 1.7}}}
SHADOW = {"attractions": {"work": {"target": "jobs", "tolerance": 1e-5}}}
MODE_FIRST = {"destination": {"parameters": {"theta": {"fixed": 1.3}}}, "joint": {"order": "mode_first"}}
UNCONGESTED = {
    "nested, with no roads": {},
    "cross-nested, with shadow prices": {"mode": {"nests": CROSSED}, **SHADOW, **roads()},
    "ordered, by gravity": {
        "mode": {"family": "ordered_gev", "scale": 0.7, "nests": None},
        "destination": {"parameters": {}, "utility": "-0.08 * auto_time"},
    },
    "dogit, pivoted": {"mode": {"family": "dogit", "captivity": {"share": 0.1}}, "pivot": PIVOT, **roads()},
    "latent classes, calibrated": {"mode": {"classes": CLASSES}, "calibration": TARGETS, "time_of_day": TIME_OF_DAY},
    "lognormal": {"mode": LOGNORMAL},
    "latent choice sets": {"mode": with_keys(bus={"considered": "2 - 0.05 * bus_time"})},
    "destination first, fed back": {"joint": {"order": "destination_first"}, **roads(gap=1e-3)},
    "mode first, with shadow prices": {**MODE_FIRST, **SHADOW},
    "mode first, pivoted and incremental": {**MODE_FIRST, "pivot": PIVOT, **roads(incremental=True)},
    "with trucks, stations and turns": {**roads(), "more": [Region.with_others, Region.with_turns]},
    "with transit and park-and-ride": {**SHADOW, **roads(), "more": [Region.with_transit, Region.with_lots]},
    "with transit, mode first and calibrated": {**MODE_FIRST, "calibration": TARGETS, "more": [Region.with_transit]},
    "with travellers, mode first and calibrated": {**MODE_FIRST, "calibration": TARGETS, "more": [Region.with_persons]},
    "with travellers of a seed, enumerated": {"aggregation": "enumeration", **SHADOW, "more": [Region.with_persons]},
    "zero-inflated Roy, calibrated": {"calibration": TARGETS, "more": [lambda r: r.with_roy(inflation=INFLATION)]},
    "zero-inflated Roy, with travellers": {"more": [lambda r: r.with_roy(inflation=INFLATION), Region.with_persons]},
    "zero-inflated counts, pivoted": {"pivot": PIVOT, **roads(), "more": [Region.with_inflation]},
}
FACTORS = {
    "south": {"link_cost": "kind != 'connector' and from_node > 108"},
    "capacity": {"capacity": 1, "between": [0.8, 1.2]},
    "trips": {"trips": ["away", "heavy"]},
    "peak": {"period": "peak", "between": [0.9, 1.2]},
}
CONGESTED = {
    "calibrated and pivoted": {"calibration": TARGETS, "pivot": PIVOT, **SHADOW, **roads(1, gap=3e-4)},
    "incremental, with latent classes": {"mode": {"classes": CLASSES}, **roads(1, gap=3e-4, incremental=True)},
    "mode first, with departure times": {**MODE_FIRST, **roads(1, gap=3e-4), "more": [Region.with_departures]},
    "with trucks and stations, incremental": {**roads(1, gap=3e-4, incremental=True), "more": [Region.with_others]},
    "fitted to counts, calibrated and pivoted": {"calibration": TARGETS, "pivot": PIVOT, **roads(1, gap=3e-4)}
    | {"more": [Region.with_others, Region.with_turns, lambda region: region.with_counts(FACTORS)]},
    "with crowded transit and park-and-ride, calibrated": {"calibration": TARGETS, **roads(1, gap=3e-4)}
    | {"more": [lambda region: region.with_transit(crowding={}, capacity={"bus": 15, "rail": 30}), Region.with_lots]},
    "with transit, pivoted and incremental": {"pivot": PIVOT, **roads(1, gap=3e-4, incremental=True)}
    | {"more": [Region.with_transit]},
    "with travellers, calibrated and pivoted": {"calibration": TARGETS, "pivot": PIVOT, **roads(1, gap=3e-4)}
    | {"more": [Region.with_survey, Region.with_persons]},
    "zero-inflated counts, calibrated": {"calibration": TARGETS, **roads(1, gap=3e-4), "more": [Region.with_inflation]},
}
MORE_SERVICE = {
    "line": [{"add": {"line": "new", "nodes": [104, 107, 110, 113], "headway": {"peak": 20}, "fare": 3}}],
    "often": [{"where": "route == 'row1'", "set": {"headway": "headway * 0.9"}}],
    "quick": [{"where": "kind == 'rail'", "set": {"speed": "speed + 1"}}],
}
FREEWAY = "kind == 'freeway'"
IDLE = {"set": {"fare": "min(fare, 99)"}, "links": [{"where": FREEWAY, "set": {"capacity": "capacity"}}]}
PROJECT = {
    "set": {"fare": "fare * 0.8"},
    "links": [{"where": FREEWAY, "set": {"speed": "speed * 1.2"}}],
}
WIDENED = PROJECT | {"links": [{"where": FREEWAY, "set": {"speed": "speed * 1.2", "capacity": 400}}]}


def build(path, settings, seed):
    settings = dict(settings)
    more = settings.pop("more", [])
    region = Region(path, seed, **settings)
    if "joint" in settings:
        region.with_survey()
    for add in more:
        add(region)
    return region


def some_streets(region, count):
    streets = region.input("links").query("kind != 'connector'").sample(count, random_state=region.rng)
    return " or ".join(f"(from_node == {row.from_node} and to_node == {row.to_node})" for row in streets.itertuples())


def assert_nothing_changed(region):
    assert region.total("idle", "benefit") == pytest.approx(0, abs=1e-6 * region.total("base", "trips"))
    for mode in MODES:
        assert region.travelled("idle", "trips", mode=mode) == pytest.approx(
            region.travelled("base", "trips", mode=mode), rel=1e-5
        )


def service_changes(region):
    """Return scenarios of more service, and one of less, if the region has transit."""
    changes = MORE_SERVICE | {"less": [{"where": "route == 'column2'", "remove": True, "periods": "rest"}]}
    return {label: {"transit": each} for label, each in changes.items() if (region.path / "resources/lines").exists()}


def assert_more_service_is_no_loss(region, is_congested):
    """At fixed congestion that holds in every zone. Riders and fares on the lines are those of the demand."""
    for label in service_changes(region):
        gains = region.result(f"scenarios/{label}/benefits")["benefit"] * (-1 if label == "less" else 1)
        assert gains.sum() > 0 and (is_congested or gains.min() > -1e-3), label
        lines = region.result("transit").query("scenario == @label and period == 'day'").iloc[0]
        riders = sum(
            region.travelled(label, "trips", mode=mode)
            for mode in {"bus", "park"} & set(region.result("summary")["mode"])
        )
        assert lines["riders"] == pytest.approx(riders, rel=1e-4)
        assert lines["revenue"] == pytest.approx(region.travelled(label, "revenue_fare"), rel=0.02)


def assert_reversal(region):
    assert region.total("undone", "benefit") == pytest.approx(-region.total("project", "benefit"), rel=0.01)
    assert region.total("project", "benefit") > 0


def assert_parts_add_up(region):
    rows = region.result("summary").fillna({"purpose": "", "mode": "", "segment": ""})
    rows = rows.pivot(index=["scenario", "purpose", "segment", "mode"], columns="measure", values="value").dropna(
        subset="benefit"
    )
    parts = rows[["benefit_time", "benefit_money", "benefit_penalty", "benefit_other"]].sum(axis=1)
    np.testing.assert_allclose(parts, rows["benefit"] - rows["credit"].fillna(0), atol=1e-6)
    by_mode = rows.query("mode != ''")["benefit"].groupby(["scenario", "purpose", "segment"]).sum()
    np.testing.assert_allclose(by_mode, rows.xs("", level="mode")["benefit"][by_mode.index], atol=1e-3, rtol=1e-5)


def assert_one_path(region, scenarios):
    """Trips within a zone are on no link, and go half as far as those to its two nearest neighbours."""
    links = region.result("roads").groupby("scenario")[["toll_revenue", "vehicle_miles", "intrazonal"]].sum()
    for scenario in scenarios:
        assert region.travelled(scenario, "revenue_toll") == pytest.approx(links["toll_revenue"][scenario], rel=0.02)
        vehicles = sum(
            x[:] for p in ("peak", "rest") for x in region.matrices(f"scenarios/{scenario}/vehicles/{p}").values()
        )
        within = np.diag(vehicles)[:16] @ np.diag(region.matrices("inputs/base/network_skims")["distance"])
        assert region.travelled(scenario, "vehicle_miles") - within == pytest.approx(
            links["vehicle_miles"][scenario], rel=0.02
        )


def check_laws_at_fixed_congestion(path, kind, seed):
    region = build(path, UNCONGESTED[kind], seed)
    a, b = region.rng.choice(np.arange(101, 117), 2, replace=False).tolist()
    bridge = {"from_node": a, "to_node": b, "length": 1.5, "speed": 40, "capacity": 500, "toll": 0.1, "kind": "street"}
    region.scenarios(
        idle=IDLE,
        cent={"set": {"auto_cost": "auto_cost + 0.01", "fare": "fare + 0.01"}},
        minute={"set": {"auto_time": "auto_time - 0.1", "bus_time": "bus_time - 0.1"}},
        worse={
            "links": [
                {"where": some_streets(region, 1), "close": True},
                {"where": some_streets(region, 3), "set": {"speed": 12}},
            ]
        },
        bridge={"links": [{"add": bridge}]},
        tram={"modes": {"tram": {"like": "bus", "with": {"bus_time": "distance * 3"}}}},
        project=PROJECT,
        undone={"against": "project"},
        **service_changes(region),
    )
    assert_more_service_is_no_loss(region.run(), False)
    assert_nothing_changed(region)
    assert_reversal(region)
    assert_parts_add_up(region)
    for mode, persons in (("drive", 1), ("share", 2), ("bus", 1)):
        trips = {
            s: (region.travelled("base", "trips", mode=mode) + region.travelled(s, "trips", mode=mode)) / 2
            for s in ("cent", "minute")
        }
        for measure in ("benefit", "benefit_money"):
            assert region.total("cent", measure, mode=mode) == pytest.approx(-0.01 * trips["cent"] / persons, rel=0.01)
        for measure in ("benefit", "benefit_time"):
            assert region.total("minute", measure, mode=mode) == pytest.approx(
                0.1 * trips["minute"] * HOUR / 60, rel=0.02
            )
    for scenario in ("cent", "minute", "project", "undone") if "Roy" in kind else ():
        variation = region.total(scenario, "benefit_equivalent_variation")
        assert variation == pytest.approx(region.total(scenario, "benefit"), rel=0.01)
    for purpose in PURPOSES:
        worth = {
            scenario: region.total(scenario, "benefit", purpose=purpose) for scenario in ("worse", "bridge", "tram")
        }
        assert worth["worse"] < 0 < min(worth["bridge"], worth["tram"])
    for table in TABLES if Region.with_others in UNCONGESTED[kind].get("more", ()) else ():
        assert region.total("worse", "benefit", purpose=table) <= 1e-3
        assert region.total("bridge", "benefit", purpose=table) >= -1e-3
    assert region.total("tram", "benefit", mode="tram") == pytest.approx(region.total("tram", "benefit"), rel=0.01)
    if "roads" in UNCONGESTED[kind]:
        assert_one_path(region, ["base", "worse", "bridge"])


def check_laws_in_congestion(path, kind, seed):
    region = build(path, CONGESTED[kind], seed)
    priced = {"links": [{"where": "kind != 'connector'", "price": "marginal", "periods": "peak"}]}
    region.scenarios(
        idle=IDLE, project=WIDENED, undone={"against": "project"}, priced=priced, **service_changes(region)
    )
    assert_more_service_is_no_loss(region.run(), True)
    assert region.result("roads")["converged"].all()
    assert region.result("roads").query("scenario == 'base'").eval("delay_hours / vehicle_hours").max() > 0.05
    assert_nothing_changed(region)
    assert_reversal(region)
    assert_parts_add_up(region)
    assert_one_path(region, ["base", "project", "priced"])
    assert region.total("priced", "benefit_money") < 0 < region.total("priced", "benefit_time")
    if "calibration" in CONGESTED[kind]:
        wanted = TARGETS["purposes"]["work"]
        assert {m: region.total("base", "share", purpose="work", mode=m) for m in wanted["shares"]} == pytest.approx(
            wanted["shares"], abs=6e-4
        )
        assert region.total("base", "mean_length", purpose="work") == pytest.approx(wanted["mean_length"], rel=6e-4)
        assert region.total("base", "trips_per_household", purpose="work") == pytest.approx(
            wanted["trip_rate"], rel=6e-4
        )


def quick(kinds):
    """The longest are left to the slow test."""
    longest = ("fitted", "with transit", "with crowded", "zero-inflated", "with travellers,", "mode first, pivoted")
    return [(seed, kind) for seed, kind in enumerate(kinds) if not kind.startswith(longest)]


@pytest.mark.parametrize(("seed", "kind"), quick(UNCONGESTED))
def test_the_laws_hold_at_fixed_congestion(tmp_path, kind, seed):
    check_laws_at_fixed_congestion(tmp_path, kind, seed)


@pytest.mark.parametrize(("seed", "kind"), quick(CONGESTED))
def test_the_laws_hold_in_congestion(tmp_path, kind, seed):
    check_laws_in_congestion(tmp_path, kind, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [101, 102])
@pytest.mark.parametrize("kind", [*UNCONGESTED, *CONGESTED])
def test_the_laws_hold_in_more_regions(tmp_path, kind, seed):
    (check_laws_in_congestion if kind in CONGESTED else check_laws_at_fixed_congestion)(tmp_path, kind, seed)


@pytest.mark.slow
def test_the_laws_hold_in_the_classic_model_with_a_fitted_cost(tmp_path):
    region, slower = (
        Region(tmp_path / side, 4, **roads(gap=1e-4)).with_others().with_turns().with_one_mode() for side in "ab"
    )
    slower.save("links", slower.input("links").eval(f"speed = speed / (1 + 0.5 * ({FACTORS['south']['link_cost']}))"))
    region.with_counts({"south": FACTORS["south"]}, like=slower)
    region.scenarios(
        idle={"links": IDLE["links"]},
        cent={"set": {"auto_cost": "auto_cost + 0.01"}},
        minute={"set": {"auto_time": "auto_time - 0.1"}},
        worse={"links": [{"where": some_streets(region, 4), "set": {"speed": 12}}]},
        project={"links": WIDENED["links"]},
        undone={"against": "project"},
    )
    trips = region.run().total("base", "trips")
    assert abs(region.result("models/count_fit")["value"][0] - 1) > 0.05
    assert region.total("idle", "benefit") == pytest.approx(0, abs=1e-6 * trips)
    assert region.total("cent", "benefit") == pytest.approx(-0.01 * trips, rel=0.01)
    of_households = sum(region.total("minute", "benefit", purpose=label) for label in PURPOSES)
    assert of_households == pytest.approx(0.1 * trips * HOUR / 60, rel=0.02)
    trucks = region.result("scenarios/base/auxiliary_totals").query("purpose == 'heavy'")["vehicle_trips"].sum()
    assert region.total("minute", "benefit", purpose="heavy") == pytest.approx(0.1 * trucks * 40 / 60, rel=0.02)
    assert all(region.total("worse", "benefit", purpose=label) <= 1e-3 for label in (*PURPOSES, *TABLES))
    assert_reversal(region)
    assert_parts_add_up(region)
    assert_one_path(region, ["base", "worse"])


def test_feedback_ends_at_the_same_trips_from_free_flow_and_from_congested_times(tmp_path):
    vehicles = []
    for start in ("free_flow", "stated"):
        region = Region(tmp_path / start, 7, calibration=TARGETS, **roads(1, gap=1e-3, start=start))
        with region.settings() as config:
            config["network"] |= {"time": "length / speed * 60 * 2.5", "free_time": "length / speed * 60"}
        vehicles.append(region.run().matrices("scenarios/base/vehicles/peak")["drive"])
    assert 0 < np.abs(vehicles[0] - vehicles[1]).sum() < 2e-3 * vehicles[0].sum()


def test_jobs_in_thousands_cents_and_kilometres_change_no_trip_or_benefit(tmp_path):
    summaries = []
    for jobs, dollar, mile in ((1, 1, 1), (0.001, 100, 1.609)):
        walk = {"available": f"distance < {3 * mile}", "utility": f"0.5 + b_walk * 20 * distance / {mile}"}
        mode = with_parameters(b_cost=-0.04 * 60 / HOUR / dollar) | with_keys(walk=walk)
        destination = {"utility": f"theta * logsum - 0.1 * distance / {mile}"}
        variables = {"auto_cost": f"{0.2 * dollar / mile} * distance + toll", "fare": 1.5 * dollar}
        region = Region(
            tmp_path / str(dollar), 5, mode, destination, variables=variables, **SHADOW, **roads(1, gap=1e-3)
        )
        region.save("zones", region.input("zones").eval("jobs = jobs * @jobs"))
        region.save(
            "links", region.input("links").eval("length = length * @mile\nspeed = speed * @mile\ntoll = toll * @dollar")
        )
        region.model("trips", family="poisson", utility=f"0.05 * (accessibility - {np.log(jobs)}) + 0.2 * autos")
        region.scenarios(project={"links": WIDENED["links"], "set": {"fare": "fare * 0.8"}})
        region.run()
        summaries.append(
            [region.total("project", "benefit") / dollar, *(region.total("project", "trips", mode=m) for m in MODES)]
        )
    np.testing.assert_allclose(*summaries, rtol=2e-3)

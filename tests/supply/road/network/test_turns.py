"""Turn penalties, against a plain search over links."""

import numpy as np
import pandas as pd
import pytest
import yaml
from plain_roads import least_costs
from regions import Region, roads

from fourstep import InputError
from fourstep.cli import main

ZONES, KEYS = list(range(1, 17)), ["from_node", "via_node", "to_node"]


def penalties(region, column):
    return region.input("turns").set_index(KEYS)[column].to_dict()


@pytest.mark.parametrize("seed", range(3))
def test_skims_and_loads_with_penalties_by_period_and_bans_equal_a_search_over_links(tmp_path, seed):
    region = Region(tmp_path, seed, **roads()).with_turns()
    links, bans = region.input("links").assign(toll=0), region.input("turns")[:5]
    region.save("links", links)
    region.save("bans", bans)
    with region.settings() as config:
        config["network"]["turn_bans"] = {"file": "resources/bans.csv"}
        config["roads"] |= {"skims": True, "classes": {"all": {"value_of_time": 12}}}
    region.run()
    hours, between = region.result("roads").set_index("period")["vehicle_hours"], ~np.eye(16, dtype=bool)
    for period, column in (("peak", "rush"), ("rest", "minutes")):
        turns = penalties(region, column) | dict.fromkeys(map(tuple, bans[KEYS].to_numpy().tolist()), 1e9)
        expected = least_costs(links, links.eval("length / speed * 60"), ZONES, turns)
        found = region.matrices(f"scenarios/base/road_skims/{period}")["all_time"]
        np.testing.assert_allclose(found[between], expected[between], rtol=1e-5)
        trips = sum(region.matrices(f"scenarios/base/vehicles/{period}").values())
        assert hours[period] == pytest.approx(np.nansum(trips * expected) / 60, rel=1e-5)
        on_links, on_turns = (region.result(f"scenarios/base/{kind}/{period}") for kind in ("links", "turns"))
        assert len(on_links) == len(links) and on_turns["volume"].any()
        assert sum(each["volume"] @ each["time"] for each in (on_links, on_turns)) / 60 == pytest.approx(hours[period])
    np.testing.assert_allclose(
        region.matrices("inputs/base/network_skims")["auto_time"][between], expected[between], rtol=1e-5
    )


@pytest.mark.parametrize("method", ["shortest", "dial", "logit", "path_size"])
def test_two_routes_share_the_trips_as_their_times_and_a_penalty_say(tmp_path, monkeypatch, method):
    """Each route takes 10 + v / 100 minutes, and the first 2 more for its turn."""
    monkeypatch.chdir(tmp_path)
    links = [(1, 3, 10, 1000), (3, 2, 0, 1e9), (1, 4, 10, 1000), (4, 2, 0, 1e9)]
    pd.DataFrame(links, columns=["from_node", "to_node", "time", "capacity"]).assign(alpha=1, beta=1, length=1).to_csv(
        "links.csv"
    )
    pd.DataFrame({"origin": [1], "destination": [2], "trips": [1000]}).to_csv("trips.csv", index=False)
    pd.DataFrame([(1, 3, 2, 2)], columns=[*KEYS, "minutes"]).to_csv("turns.csv", index=False)
    settings = {"network": {"turn_penalties": {"file": "turns.csv"}}, "route_choice": {"method": method, "theta": 0.5}}
    (tmp_path / "settings.yaml").write_text(yaml.safe_dump(settings))
    command = ["assign", "links.csv", "trips.csv", "--settings", "settings.yaml", "--gap", "1e-6", "--out"]
    assert main([*command, "first"]) == main([*command, "again", "--start", "first"]) == 0
    turning = pd.read_parquet("again/turns.parquet")["volume"].item()
    dearer = 2 + (turning - (1000 - turning)) / 100
    if method == "shortest":
        assert turning == pytest.approx(400, abs=0.1)
    elif method != "dial":  # to Dial, a route through a node that is as far as the end is not reasonable
        assert turning == pytest.approx(1000 / (1 + np.exp(0.5 * dearer)), abs=0.1)
    assert pd.read_parquet("again/links.parquet")["volume"][0] == pytest.approx(turning)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda turns: turns.assign(minutes=-1), '"minutes" is negative'),
        (lambda turns: pd.concat([turns, turns[:1]]), "listed again"),
        (lambda turns: turns.assign(via_node=7777), "no penalised turn is between two links"),
        (lambda turns: turns.drop(columns="rush"), 'unknown column "rush"'),
    ],
)
def test_a_mistake_in_the_penalties_is_found_by_the_check(tmp_path, edit, message):
    region = Region(tmp_path, **roads()).with_turns()
    region.save("turns", edit(region.input("turns")))
    assert message in region.problems()


def test_a_penalty_in_an_unknown_period_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'turn_penalties.periods: unknown period "peak"'):
        Region(tmp_path).with_turns().plan()

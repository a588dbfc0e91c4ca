"""The day's volumes, and their comparison with counts of several kinds."""

import numpy as np
import pytest
from regions import Region, roads

from fourstep import InputError

ENDS = ["from_node", "to_node"]


@pytest.fixture
def region(tmp_path):
    region = Region(tmp_path, 8, **roads(1)).with_others()
    links = region.input("links")
    counts = region.rng.uniform(100, 900, (3, len(links))) * (region.rng.random((3, len(links))) < 0.6)
    region.save(
        "links", links.assign(daily=counts[0], rush=counts[1], lorries=counts[2], county=links["from_node"] % 11)
    )
    with region.settings() as config:
        config["network"]["changes"] = [
            {"where": "from_node == 101 and to_node == 106", "close": True, "periods": "peak"}
        ]
        config["roads"]["counts"] = {
            "day": "daily",
            "peak": "rush",
            "trucks": {"from": "lorries", "classes": "freight"},
        }
        config["roads"]["count_groups"] = {"facility": "kind", "county": "county"}
    return region


def test_the_day_is_the_sum_of_its_periods_and_every_column_of_counts_is_compared_in_every_grouping(region):
    region.run()
    peak, rest, day = (region.result(f"scenarios/base/links/{p}").set_index(ENDS) for p in ("peak", "rest", "day"))
    assert len(peak) + 1 == len(rest) == len(day)
    for column in ("volume", "volume_freight"):
        np.testing.assert_allclose(day[column], peak[column].add(rest[column], fill_value=0)[day.index])
    assert day["volume"] @ day["time"] / 60 == pytest.approx(region.result("roads")["vehicle_hours"].sum())
    links, rows = (
        region.input("links").set_index(ENDS),
        region.result("counts").set_index(["period", "vehicles", "kind", "group"]),
    )
    for key, source, volume in (
        (("day", "all"), "daily", day["volume"]),
        (("peak", "all"), "rush", peak["volume"]),
        (("day", "trucks"), "lorries", day["volume_freight"]),
    ):
        counted = links.assign(volume=volume).query(f"{source} > 0").dropna()
        for group, chosen in (
            (("all", "all"), "toll >= 0"),
            (("facility", "street"), "kind == 'street'"),
            (("county", "0"), "county == 0"),
        ):
            some, row = counted.query(chosen), rows.loc[*key, *group]
            rmse = np.sqrt(np.mean((some["volume"] - some[source]) ** 2)) / some[source].mean()
            expected = [len(some), some["volume"].corr(some[source]), 100 * rmse]
            assert row[["links", "r", "rmse_percent"]].tolist() == pytest.approx(expected)
    counties = region.result("counts").query("kind == 'county' and period == 'peak'")["group"].astype(int)
    assert counties.is_monotonic_increasing and counties.max() == 10
    assert day["held_out"].equals(day["count"].notna()) and peak["held_out"].equals(peak["count"].notna())
    np.testing.assert_allclose(day["count_trucks"].fillna(0), links["lorries"][day.index])


def test_a_daily_count_needs_the_whole_day_assigned(region):
    with region.settings() as config:
        del config["roads"]["periods"]["rest"]
    with pytest.raises(InputError, match="a count of the day needs every period assigned, but rest are not"):
        region.plan()

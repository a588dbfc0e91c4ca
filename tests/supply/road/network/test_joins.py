"""Columns that the links take from other tables."""

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads

from fourstep import InputError
from fourstep.sources.tables import read_table
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings

CAPACITY = {"by": ["kind", "area"], "values": {"street": {1: 600, 2: 800}, "freeway": {1: 1800, 2: 2000}}}


@pytest.fixture
def links(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [("007", 1, 2, "street", 1), ("8", 2, 3, "freeway", 2), ("9", 3, 1, "street", 2)]
    pd.DataFrame(rows, columns=["id", "from_node", "to_node", "kind", "area"]).assign(time=1).to_csv(
        "links.csv", index=False
    )
    pd.DataFrame({"link": [9, 7, 7, 44, 44], "aadt": [90, 70, 70, 1, 2]}).to_csv("counts.csv", index=False)

    def read(*changes, **settings):
        numbered = dict(enumerate(map(LinkChange.model_validate, changes)))
        return Links(NetworkSettings.model_validate({"file": "links.csv", **settings}), numbered, [])

    return read


def test_links_take_counts_by_id_and_capacity_by_facility_and_area_type(links):
    join = {"file": "counts.csv", "by": {"id": "link"}, "columns": {"count": "2 * aadt"}, "missing": "blank"}
    table = links(join=[join], lookup={"capacity": CAPACITY}).table
    np.testing.assert_array_equal(table.numbers("count"), [140, np.nan, 180])
    np.testing.assert_array_equal(table.numbers("capacity"), [600, 2000, 800])


def test_a_changed_key_and_a_new_link_are_looked_up_again_but_a_value_that_is_set_stays(links):
    new = {"from_node": 1, "to_node": 3, "kind": "freeway", "area": 1, "time": 1}
    changed = links(
        {"where": "id == 7", "set": {"area": 2}},
        {"where": "id == 8", "set": {"capacity": "capacity + 1"}},
        {"where": "id == 8", "set": {"time": 2}},
        {"add": new},
        {"add": new | {"capacity": 5}},
        lookup={"capacity": CAPACITY},
    )
    np.testing.assert_array_equal(changed.setting("capacity"), [800, 2001, 800, 1800, 5])


def test_a_lookup_with_a_missing_row_is_found_by_the_check(tmp_path):
    region = Region(tmp_path, **roads())
    with region.settings() as config:
        config["network"] |= {
            "lookup": {"flow": {"by": "kind", "values": {"street": 1, "connector": 9}}},
            "capacity": "flow",
        }
    assert "network.lookup.flow has no row for kind = freeway (6 rows" in region.problems()


@pytest.mark.parametrize(
    ("join", "message"),
    [
        ({}, "counts.csv has no row for id = 8"),
        ({"by": {"kind": "link"}, "missing": 0}, "Check `by`"),
        ({"by": {"id * 44 / 8": "link"}, "missing": 0}, "rows that disagree"),
        ({"columns": {"area": "aadt"}}, 'already has a column "area"'),
    ],
)
def test_a_join_that_would_mislead_is_refused(links, join, message):
    with pytest.raises(InputError, match=message):
        links(join=[{"file": "counts.csv", "by": {"id": "link"}, "columns": "aadt", **join}])


def test_gmns_uses_may_be_a_run_of_letters_and_a_file_may_end_in_ctrl_z(tmp_path):
    (tmp_path / "use_group.csv").write_text("mode,type\nc,AUTO\np,walk\nb,bike\n")
    rows = "".join(f"{i},{i + 1},1,30,{uses}\n" for i, uses in enumerate(["cpb", "pb", "c", "bicycle", "auto"]))
    (tmp_path / "link.csv").write_text(f"from_node_id,to_node_id,length,free_speed,allowed_uses\n{rows}\x1a,,,,")
    assert len(read_table(tmp_path / "link.csv")) == 5
    assert Links(NetworkSettings(file=str(tmp_path / "link.csv")), {}, []).from_node.tolist() == ["0", "2", "4"]

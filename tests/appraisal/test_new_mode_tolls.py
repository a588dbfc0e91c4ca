"""A new mode's travellers pay the tolls that its vehicles are charged on the links, or the study is refused."""

from contextlib import chdir

import pytest
from regions import Region, roads

from fourstep.study.new_mode_tolls import own_toll_problems
from fourstep.study.study import load_study

EXEMPT = {"like": "drive", "with": {"toll": 0}}


@pytest.mark.parametrize(
    ("mode", "is_refused"),
    [
        (EXEMPT, True),
        ({"like": "drive", "with": {"toll": "3 * toll"}}, True),
        ({"like": "drive", "with": {"auto_cost": "0.1 * distance"}}, True),
        ({"like": "share", "with": {"auto_cost": "auto_cost / 3"}}, True),
        ({"like": "share", "with": {"auto_cost": "auto_cost / 3"}, "occupancy": 6}, False),
        ({"like": "drive", "with": {"auto_cost": "0.1 * distance + toll"}}, False),
        ({"like": "drive", "with": {"toll": "toll + 1", "auto_time": "0.8 * auto_time"}}, False),
        ({"like": "bus", "with": {"fare": "fare + toll"}}, False),
    ],
)
def test_a_mode_may_add_to_the_links_tolls_or_share_them_and_do_no_more(tmp_path, mode, is_refused):
    region = Region(tmp_path, **roads())
    region.scenarios(change={"modes": {"new": mode}})
    with chdir(region.path):
        study = load_study()
    assert bool(own_toll_problems(study, study.scenarios["change"])) == is_refused


def test_a_mode_that_is_let_off_tolls_is_refused_only_where_a_link_has_one(tmp_path):
    region = Region(tmp_path, **roads())
    region.scenarios(change={"modes": {"new": EXEMPT}})
    assert "change.modes.new.with: its vehicles take the routes of drive" in str(region.problems())
    region.save("links", region.input("links").assign(toll=0))
    region.check()

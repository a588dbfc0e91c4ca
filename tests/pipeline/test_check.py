"""A mistake is found before any work, and the message names its file and cause."""

import shutil

import pytest

from fourstep.cli import main

CONFIG, SCENARIOS, MODE = "config/config.yaml", "config/scenarios.yaml", "config/models/hbw_mode.yaml"
DESTINATION = "config/models/hbw_destination.yaml"
SENSITIVITY = """\
sensitivity: # the utility of a dollar and of a minute, from which benefits follow
  cost: b_cost
  time: b_time
  wait: b_wait
"""

EDITS = [
    (
        CONFIG,
        "  households: households",
        "  housholds: households",
        'zones: unknown key "housholds". Did you mean "households"?',
    ),
    (CONFIG, "  id: taz\n", "  id: taz\n  id: taz\n", 'the key "id" is given twice'),
    (CONFIG, "  id: taz\n", "", 'zones: the key "id" is missing'),
    (CONFIG, "zones:\n", "zones: [\n", "line "),
    (CONFIG, "method: sheffi", "method: shefi", "generation.method: should be 'sheffi', 'counts' or 'roy'"),
    (CONFIG, "occupancy: 2.4", "occupancy: many", "modes.shared_ride.occupancy"),
    (
        CONFIG,
        "0.20 * distance",
        "0.20 * distnce",
        'variables.auto_cost: unknown name "distnce". Did you mean "distance"?',
    ),
    (
        CONFIG,
        "    distance: length\n",
        "    distance: length\n    transit_fare: toll\n",
        '"transit_fare" is defined twice, in network and skims.transit',
    ),
    (CONFIG, "persons: hh_size", "weight: hh_size\n      persons: hh_size", 'the name "weight" is reserved'),
    (CONFIG, "    nhb: config/models/nhb_trips.yaml\n", "", 'generation.sheffi: the purpose "nhb" is missing'),
    (
        MODE,
        "b_wait * transit_wait",
        "b_wait * transit_wiat",
        'alternatives.transit.utility: unknown name "transit_wiat"',
    ),
    (MODE, "d.parking_cost", "d.parking", 'Did you mean "d.parking_cost"?'),
    (MODE, "b_active * walk_time", "b_active * walk_time *", "not a valid expression"),
    (MODE, "asc_walk +", "asc_walk * weight +", '"weight" is known in the survey but not in a forecast'),
    (MODE, "[transit, bike, walk]", "[transit, bicycle, walk]", 'unknown member "bicycle"'),
    (
        MODE,
        "available: autos > 0",
        "available: autos > 0 and (persons < 3 or distance > 0)",
        "holds for only some households",
    ),
    (MODE, "distance < 4", "distance < 0.5", '"walk" was chosen where it is unavailable'),
    (
        MODE,
        "b_wait * transit_wait",
        "b_wait * log(toll)",
        '"b_wait * log(toll by transit for hbw)" is blank or not finite',
    ),
    (MODE, "b_wait * transit_wait", "b_wait", "asc_transit are not identified"),
    (MODE, SENSITIVITY, "", "Roy's identity needs `sensitivity"),
    (DESTINATION, "d.other_jobs: 0", "d.other_jobz: 0", 'unknown name "d.other_jobz"'),
    (DESTINATION, "family: destination", "family: destination\navailable: distance < 5", "a zone that is unavailable"),
    (SCENARIOS, "transit_fare: transit_fare", "transit_far: transit_fare", 'Did you mean "transit_fare"?'),
    (SCENARIOS, "[growth, fare_cut]", "[growth, fare_cat]", 'unknown scenario "fare_cat". Did you mean "fare_cut"?'),
    (SCENARIOS, "[growth, fare_cut]", "[growth_fare_cut]", "extend each other"),
    (SCENARIOS, "auto_cost_up:", "../up:", "takes only letters, digits"),
    (SCENARIOS, "auto_cost_up:", "base:", "this name is taken"),
    (SCENARIOS, "  extends: [growth, fare_cut]", "  parameters: {hbw_mode: {b_tme: 0}}", 'Did you mean "b_time"?'),
    (
        SCENARIOS,
        "  extends: [growth, fare_cut]",
        "  files: {resources/survey_trips.csv: x.csv}",
        "unknown zone, network, feed, skim, control or fixed file",
    ),
    ("resources/zones.csv", "\n102,", "\n101,", "101 is repeated (2 rows: 2, 3)"),
    ("resources/zones.csv", "102,south,Ash,", "102,south,Ash,-", '"households" is below 0 (row 3)'),
    (
        "resources/zones.csv",
        "102,south,Ash,",
        "102,south,Ash,about ",
        'should hold numbers, but has text such as "about',
    ),
    ("resources/survey_households.csv", "hh_size", "size", 'unknown column "hh_size". Did you mean "size"?'),
    ("resources/survey_households.csv", ",99\n", ",98\n", '"income_range" holds 98, which is in neither'),
    ("resources/survey_households.csv", "\n1001,101,", "\n1001,55,", '"home_taz" holds 55, which is not a zone'),
    (
        "resources/survey_trips.csv",
        "depart\n",
        "depart\n7,1,101,home,102,work,1,8:00\n",
        '"hh_id" is not a household of',
    ),
    ("resources/survey_trips.csv", "depart\n", "depart\n1001,1,101\n", "row 2 has 3 cells, but the header has 8"),
    (
        "resources/survey_trips.csv",
        "depart\n",
        "depart\n1001,8,101,home,102,work,2,8:00\n1001,9,101,home,102,work,2,8:00\n",
        "more days than its diary covers",
    ),
    ("resources/transit_skims.csv", "fare\n", "fare\n106,107,1,1,1\n", "a zone pair is listed again"),
    ("resources/links.csv", ",15,connector", ",0,connector", "is blank or not finite, on the link from 101 to 10101"),
    ("resources/census_counties.csv", "Ash,", "Birch,", '"county" has no row for area Ash'),
    ("resources/census_counties.csv", "Ash,", "Ash,-", "is negative"),
]


@pytest.mark.parametrize(("file", "old", "new", "said"), EDITS, ids=[edit[3][:40] for edit in EDITS])
def test_a_mistake_is_named_with_its_file(study, finished, file, old, new, said):
    if file == SCENARIOS or "Roy" in said:
        shutil.copytree(finished.path / "config", study.path / "config", dirs_exist_ok=True)
    study.replace(file, old, new)
    problems = study.problems()
    assert said in problems
    assert file in problems


def test_a_missing_file_is_named_with_its_likely_spelling(study):
    study.replace(CONFIG, "resources/links.csv", "resources/link.csv")
    assert study.problems() == 'resources/link.csv: no such file. Did you mean "links.csv"?'


def test_mistakes_in_settings_and_in_files_come_all_at_once(study):
    study.replace(MODE, "transit_wait", "transit_wiat")
    study.scenarios(dear={"set": {"auto_cots": "auto_cost * 1.5"}})
    study.replace("resources/survey_households.csv", "hh_size", "size")
    study.replace("resources/links.csv", "mph", "speed")
    problems = study.problems()
    assert all(word in problems for word in ("transit_wiat", "auto_cots", "hh_size", "mph"))


def test_a_scenario_that_makes_a_size_negative_is_refused(study):
    study.scenarios(slump={"set": {"other_jobs": "other_jobs - 100"}})
    assert "is below 0" in study.problems()


def test_a_study_past_the_limits_is_refused_with_the_estimate(study, monkeypatch):
    monkeypatch.setenv("FOURSTEP_MEMORY_GB", "0.1")
    study.scenarios(new={"set": {"toll": 1}})
    assert "GB of memory for 120 zones" in study.problems()
    study.configure(segments={f"d{i}": {"a": "autos == 0", "b": 1} for i in range(11)})
    assert "2,048 combinations are over the limit of 1,000" in study.problems()
    study.scenarios(**{f"s{i}": {"extends": f"s{i + 1}"} for i in range(500)})
    assert "100 deep at most" in study.problems()
    study.scenarios(**{f"s{i}": {} for i in range(2001)})
    assert "over the limit of 2,000" in study.problems()


def test_check_says_what_it_kept_and_why_not_the_rest(study, capsys):
    study.replace("config/config.yaml", "    id: hh_id\n", "    id: hh_id\n    keep: hh_size < 6\n")
    assert main(["check", str(study.path)]) == 0
    said, sizes = capsys.readouterr().out, study.input("survey_households")["hh_size"]
    assert f"kept {(sizes < 6).sum():,} of {len(sizes):,} households" in said
    assert f"left out by `keep: hh_size < 6` ({(sizes == 6).sum()} rows" in said

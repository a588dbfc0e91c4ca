"""What `check` says of a study's suspect files, and the settings that settle each warning."""

from contextlib import chdir

import h5py
import numpy as np
import pandas as pd
import pytest
from regions import TIME_OF_DAY, Region
from studies import Folder

from fourstep import InputError
from fourstep.engine import Executor
from fourstep.engine.stores import in_memory
from fourstep.examples import write_example
from fourstep.pipeline.folder import sound_study
from fourstep.pipeline.planning import plan_inputs


@pytest.fixture
def demo(tmp_path):
    write_example("demo", tmp_path / "demo")
    return Folder(tmp_path / "demo")


def read(folder, *rules):
    """Run only some of the steps that read files. Return their notes, and a function that gives their tables."""
    with chdir(folder.path):
        plan = plan_inputs(sound_study())
        executor = Executor(in_memory)
        for step in (step for step in plan.steps if step.rule in ("read_zones", "read_survey", *rules)):
            executor.run(step)
    return "\n".join(map(str, executor.notes)), lambda x: executor.open(
        plan.results[f"results/inputs/{x}.parquet"]
    ).frame()


def hours_of(demo):
    return demo.input("survey_trips")["depart"].str.split(":", expand=True).astype(int) @ [1, 1 / 60]


@pytest.mark.parametrize(
    ("written", "expected_text"),
    [
        (lambda h: h / 24, "fractions of a day"),
        (lambda h: (h // 1 * 100 + h % 1 * 60).round(), "7:30 written as 730"),
        (lambda h: (h * 60).round(), "minutes after midnight"),
        (lambda h: (h // 1 + h % 1 * 0.6).round(2), "as if 7.30 meant 7:30"),
    ],
)
def test_times_in_another_form_are_named_with_the_expression_that_reads_them(demo, written, expected_text):
    hours = hours_of(demo)
    demo.save("survey_trips", demo.input("survey_trips").assign(depart=written(hours)))
    try:
        message = read(demo)[0]
    except InputError as error:
        message = str(error)
    (line,) = (line for line in message.splitlines() if expected_text in line)
    assert '"depart"' in line
    demo.replace("config/config.yaml", "hour: depart", f"hour: {line.split('`')[1]}")
    notes, table = read(demo)
    assert expected_text not in notes and table("trips")["hour"].to_numpy() == pytest.approx(hours.to_numpy(), abs=1e-6)


def test_a_clock_with_no_afternoon_gets_a_note(demo):
    demo.save("survey_trips", demo.input("survey_trips").assign(depart=(hours_of(demo) - 1) % 12 + 1))
    assert "no a.m. or p.m." in read(demo)[0]


def test_repeated_trips_and_codes_are_named_until_a_setting_settles_them(demo):
    trips = demo.input("survey_trips")
    homes = demo.input("survey_households")
    demo.save("survey_trips", pd.concat([trips, trips[100:1300]]))
    demo.save("survey_households", homes.assign(hh_size=homes["hh_size"].mask(homes.index == 3, -7)))
    notes = read(demo)[0]
    assert "count again (1,200 rows" in notes and "`duplicates: drop` in survey.trips" in notes
    assert '"hh_size" holds -7' in notes and "(row 5). Declare `missing: [-7]` for persons" in notes
    with demo.settings() as config:
        config["survey"]["trips"]["duplicates"] = "drop"
        config["survey"]["households"]["columns"]["persons"] = {"from": "hh_size", "missing": -7}
    notes, table = read(demo)
    assert len(table("trips")) == len(trips) and "count again" not in notes and '" holds' not in notes


def test_repeated_persons_are_named_only_where_the_file_tells_persons_apart(demo):
    persons = demo.input("survey_persons")
    demo.save("survey_persons", pd.concat([persons, persons[:30]]))
    assert "count again (30 rows" in read(demo)[0]
    demo.save("survey_persons", persons.drop(columns="person_number"))
    assert "count again" not in read(demo)[0]


def test_days_that_keep_has_emptied_are_named_but_not_the_trips_that_it_thins(demo):
    for keep, days, is_noted in (
        ("day_number == 1 + hh_id % 2", "diary_days", True),
        ("day_number == 1", "diary_days", False),
        ("day_number == 1", 1, False),
        ("mode_code != 1", "diary_days", False),
    ):
        with demo.settings() as config:
            config["survey"]["trips"]["keep"] = keep
            config["survey"]["households"]["days"] = days
        notes = read(demo)[0]
        assert ("whole diary days" in notes and "survey.households.days" in notes) == is_noted


def test_an_unlikely_trip_rate_gets_a_note(demo):
    demo.replace("config/config.yaml", "days: diary_days", "days: 7 * diary_days")
    assert "a household a day, outside the usual" in read(demo)[0]


def test_pums_may_have_a_row_for_each_person(demo):
    rows = [
        ("2022HU1", 1, 10, 2, 0, 20_000, 1),
        ("2022HU1", 2, 10, 2, 0, 20_000, None),
        ("2022HU2", 1, 30, 1, 1, 90_000, 6),
    ]
    persons = pd.DataFrame(rows, columns=["SERIALNO", "SPORDER", "WGTP", "NP", "VEH", "HINCP", "ESR"]).assign(ADJINC=1)
    demo.save("pums", persons)
    seed = {"file": "resources/pums.csv", "pums": True, "totals": {"workers": "ESR in (1, 2, 4, 5)"}}
    demo.configure(weighting={"seed": seed}, segments={})
    households = read(demo, "build_seed")[1]("seed").sort_values("household")
    assert households[["weight", "persons", "workers"]].to_numpy().tolist() == [[10, 2, 1], [30, 1, 0]]
    demo.configure(weighting={"seed": seed | {"totals": {}, "columns": {"workers": "ESR == 1"}}})
    assert '"ESR" differs between the rows of one household' in demo.problems()


def test_sizes_of_zero_are_named_once_for_the_base_or_their_scenario(tmp_path):
    region = Region(tmp_path)
    region.scenarios(fares={"set": {"fare": 1}}, bare={"set": {"jobs": 0}})
    problems = region.problems().splitlines()
    assert len(problems) == 2 and all(p.startswith("bare: ") and p.endswith("d.jobs") for p in problems)
    assert "work trips" in problems[0] and "away trips" in problems[1]
    region.save("zones", region.input("zones").assign(jobs=0))
    assert region.problems().splitlines() == [problem.removeprefix("bare: ") for problem in problems]


def test_a_code_among_the_zones_and_a_skim_of_zeros_get_notes(tmp_path):
    region = Region(tmp_path, time_of_day=TIME_OF_DAY)
    zones = region.input("zones").assign(unused=-9)
    region.save("zones", zones.assign(jobs=zones["jobs"].mask(zones["zone"] == 3, 999_999)))
    region.save("links", region.input("links").assign(minutes=0, toll=0))
    region.replace("config/config.yaml", "auto_time: time", "auto_time: minutes")
    warnings = [note for note in region.check() if "holds" in note or "is 0 for" in note]
    assert (
        len(warnings) == 2 and '"auto_time" is 0 for every pair' in warnings[0] and '"jobs" holds 999999' in warnings[1]
    )


@pytest.mark.parametrize(("cell", "expected_text"), [("many", "should hold numbers"), (None, '"size" is blank')])
def test_what_only_a_late_step_uses_is_read_by_the_check(tmp_path, cell, expected_text):
    region = Region(tmp_path).with_survey()
    region.save("homes", region.input("homes").assign(size=[*[2] * 9, cell]))
    region.model("trips", family="poisson", utility="0.05 * accessibility + size")
    with region.settings() as config:
        config["survey"]["households"]["columns"]["size"] = "size"
    assert expected_text in region.problems() and "row 11" in region.problems()


def test_a_skims_own_mark_for_missing_and_its_own_unit_are_heeded(tmp_path):
    region = Region(tmp_path)
    cells = np.full((16, 16), 20.0)
    cells[0, 1] = 555
    with h5py.File(tmp_path / "bus.omx", "w") as omx:
        omx["data/bus_time"] = cells
        omx["data/bus_time"].attrs.update(NA=555, units="seconds")
    for no_path in ("blank", 555, None):
        region.configure(
            skims={"bus": {"file": "bus.omx", "first_zone": 1, "columns": {"bus_time": {"no_path": no_path}}}}
        )
        if no_path is None:
            assert "555 looks like a code" in region.problems()
        else:
            assert np.isnan(region.run("read_skims").matrices("inputs/base/skims/bus")["bus_time"][:]).sum() == 1
            assert 'its unit is "seconds"' in str(region.slot("inputs/base/skims/bus").about())

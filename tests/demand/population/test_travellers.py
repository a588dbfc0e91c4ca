"""Attributes of the traveller: a survey is simulated person by person, and the study must find its world again."""

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads
from scipy.optimize import minimize
from scipy.special import softmax

from fourstep import InputError
from fourstep.demand.population.ipf import Margin, fit_margins

TRUE = {"b_time": -0.05, "b_pass": 1.2, "b_woman": 0.5, "asc_bus": -0.6, "b_distance": -0.2, "b_child": -0.25}
MODE = {
    "family": "logit",
    "parameters": dict.fromkeys(["b_time", "b_pass", "b_woman", "asc_bus"], 0),
    "alternatives": {
        "drive": {"available": "autos > 0 and licence", "utility": "b_time * drive_time"},
        "share": {"utility": "-1 + b_time * drive_time"},
        "bus": {"utility": "asc_bus + b_time * bus_time + b_pass * has_pass + b_woman * woman - 0.3 * fare"},
    },
    "sensitivity": {"cost": -0.3, "time": "b_time"},
}
DESTINATION = {
    "family": "destination",
    "parameters": {"b_distance": 0, "b_child": 0},
    "utility": "0.5 * logsum + b_distance * distance + b_child * distance * (age < 18)",
    "size": {"terms": {"d.jobs": 0}},
}
OWN = ["licence", "has_pass", "woman", "age", "commutes", "at_home"]
ZONES = np.arange(1, 17)


class World(Region):
    """Commuters make 1.6 work trips a day, and everyone makes 0.9 others. The zones have the survey's households."""

    def __init__(self, path, households=3_000):
        super().__init__(path)
        rng = self.rng
        self.homes = homes = pd.DataFrame({"id": range(households), "autos": rng.integers(0, 3, households)})
        homes["zone"] = rng.choice(ZONES, households)
        persons = homes.loc[homes.index.repeat(rng.integers(1, 5, households))].reset_index(drop=True)
        persons["number"], draw = persons.groupby("id").cumcount() + 1, lambda p: rng.random(len(persons)) < p
        adult = (persons["number"] == 1) | draw(0.5)
        persons["age"] = np.where(adult, rng.integers(18, 90, len(persons)), rng.integers(5, 18, len(persons)))
        works = adult & draw(0.7)
        at_home = draw(0.1)
        persons = persons.assign(licence=adult & draw(0.8), has_pass=draw(0.25), woman=draw(0.5))
        self.persons = persons.assign(commutes=works & ~at_home, at_home=works & at_home).astype(int)
        zones = self.input("zones").assign(households=homes["zone"].value_counts().sort_index().to_numpy())
        self.jobs = zones["jobs"].to_numpy()
        self.distance = rng.uniform(1, 12, (16, 16))
        self.times = self.distance * rng.uniform(1.5, 3, (16, 16)), self.distance * rng.uniform(2, 6, (16, 16))
        pairs = pd.MultiIndex.from_product([ZONES, ZONES], names=["origin", "destination"]).to_frame(index=False)
        skims = {"distance": self.distance, "drive_time": self.times[0], "bus_time": self.times[1]}
        tables = {"zones": zones, "homes": homes, "persons": self.persons, "trips": self._simulate()}
        for label, table in (tables | {"skims": pairs.assign(**{k: v.ravel() for k, v in skims.items()})}).items():
            self.save(label, table)
        self._configure(list(skims))

    def chances(self, values=TRUE, fare=1.5):
        """Return each person's chance of each destination and mode, and their logsum."""
        p = {label: cells.to_numpy()[:, None] for label, cells in self.persons.items()}
        car, bus, miles = (matrix[p["zone"][:, 0] - 1] for matrix in (*self.times, self.distance))
        bus = values["asc_bus"] + values["b_time"] * bus + values["b_pass"] * p["has_pass"]
        drive = np.where((p["autos"] > 0) & (p["licence"] > 0), values["b_time"] * car, -np.inf)
        modes = np.stack([drive, values["b_time"] * car - 1, bus + values["b_woman"] * p["woman"] - 0.3 * fare], axis=2)
        far = (values["b_distance"] + values["b_child"] * (p["age"] < 18)) * miles
        places = 0.5 * np.log(np.exp(modes).sum(axis=2)) + far + np.log(self.jobs)
        return softmax(places, axis=1)[..., None] * softmax(modes, axis=2), np.log(np.exp(places).sum(axis=1))

    def rates(self):
        return {"work": 1.6 * self.persons["commutes"].to_numpy(), "away": np.full(len(self.persons), 0.9)}

    def _simulate(self):
        chances = self.chances()[0].reshape(len(self.persons), -1).cumsum(axis=1)
        parts = []
        for purpose, rate in self.rates().items():
            who = np.repeat(np.arange(len(rate)), self.rng.poisson(rate))
            place, mode = np.divmod((chances[who] > self.rng.random(len(who))[:, None]).argmax(axis=1), 3)
            parts.append(self.persons.loc[who, ["id", "number", "zone"]].assign(to=place + 1, by=mode, why=purpose))
        return pd.concat(parts).assign(trip=lambda trips: range(len(trips)))

    def _configure(self, skims):
        files = {"mode": self.model("mode", **MODE), "destination": self.model("destination", **DESTINATION)}
        # Each purpose's trips are in proportion to those who make them.
        rates = {
            purpose: self.model(purpose, family="poisson", parameters={"c": 0}, utility=f"c + log({makers} + 1e-9)")
            for purpose, makers in (("work", "commuters"), ("away", "persons"))
        }
        persons = {"file": "resources/persons.csv", "household": "id", "id": "number"}
        persons |= {"columns": {label: label for label in OWN}, "totals": {"commuters": "commutes", "persons": "1"}}
        trips = {"file": "resources/trips.csv", "household": "id", "person": "number", "from_home": 1, "to_home": 0}
        with self.settings() as config:
            del config["network"], config["weighting"]
            config["survey"] = {
                "households": {"file": "resources/homes.csv", "id": "id", "zone": "zone", "columns": {"autos": {}}},
                "persons": persons,
                "trips": trips | {"origin": "zone", "destination": "to"},
            }
            config["skims"] = {"all": {"file": "resources/skims.csv", "columns": {label: label for label in skims}}}
            config["purposes"] = {p: {"when": f"why == '{p}'", "home_based": True, **files} for p in rates}
            config["modes"] = {mode: {"when": f"by == {i}"} for i, mode in enumerate(MODE["alternatives"])}
            config |= {"variables": {"fare": 1.5}, "revenue": {"fare": {"bus": "fare"}}}
            config |= {"generation": {"method": "counts", "counts": rates}, "aggregation": "enumeration"}
            config["segments"] |= {"job": {"commuter": "commutes", "other": 1}}
            config["segments"] |= {"earners": {"0": "commuters == 0", "1": "commuters == 1", "2+": 1}}
            places = {"home": "at_home == 1", "office": "commutes == 1", "neither": "at_home + commutes == 0"}
            shares = {k: {"when": when, "count": str(self.persons.eval(when).sum())} for k, when in places.items()}
            config["weighting"] = {"controls": {"place_of_work": {"categories": shares}}}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("world"))
    world.scenarios(
        home={"controls": {"place_of_work": {"home": "home + 0.2 * office", "office": "0.8 * office"}}},
        old={"set": {"fare": "fare * (age < 65)"}},
    )
    return world.run()


def test_the_parameters_of_persons_are_recovered(world):
    for model in ("mode", "destination"):
        for row in world.result(f"models/{model}/coefficients").itertuples():
            assert row.value == pytest.approx(TRUE[row.parameter], abs=3 * row.robust_std_err)
            assert row.robust_std_err < 0.15 * abs(TRUE[row.parameter])


@pytest.mark.parametrize("purpose", ["work", "away"])
def test_the_forecast_has_the_shares_of_the_true_persons(world, purpose):
    trips = np.einsum("i,izm->m", world.rates()[purpose], world.chances()[0])
    assert world.total("base", "trips", purpose=purpose) == pytest.approx(trips.sum(), rel=0.03)
    for mode, share in zip(MODE["alternatives"], trips / trips.sum(), strict=True):
        assert world.total("base", "share", purpose=purpose, mode=mode) == pytest.approx(share, abs=0.012)


def test_a_households_work_trips_are_made_by_its_commuters(world):
    made = world.result("scenarios/base/productions").merge(world.result("scenarios/base/segments"))
    work = made.query("purpose == 'work'").groupby("job_class")["trips"].sum()
    assert work["other"] < 1e-6 * work["commuter"]
    segments = world.result("scenarios/base/segments")
    assert segments["households"].sum() == pytest.approx(len(world.homes))
    assert segments["travellers"].sum() == pytest.approx(len(world.persons))


def test_there_is_a_segment_only_for_each_kind_that_the_models_tell_apart(world):
    persons = world.persons.assign(commuters=world.persons.groupby("id")["commutes"].transform("sum").clip(upper=2))
    traits = [
        "autos > 0",
        "commuters",
        "commutes",
        "licence * (autos > 0)",
        "has_pass",
        "woman",
        "age < 18",
        "age < 65",
    ]
    kinds = pd.DataFrame({trait: persons.eval(trait) for trait in traits}).drop_duplicates()
    assert world.result("scenarios/base/segments")["segment"].nunique() == len(kinds)


def test_when_a_fifth_of_the_commuters_work_from_home_a_fifth_of_the_work_trips_go(world):
    def per_person(scenario, purpose):
        persons = world.result(f"scenarios/{scenario}/segments")["travellers"].sum()
        return world.total(scenario, "trips", purpose=purpose) / persons

    assert per_person("home", "work") / per_person("base", "work") == pytest.approx(0.8, abs=0.005)
    assert per_person("home", "away") / per_person("base", "away") == pytest.approx(1, abs=0.005)
    fit = world.result("scenarios/home/control_fit")
    np.testing.assert_allclose(fit["fitted"], fit["target"], rtol=1e-4)


def test_a_free_fare_for_the_old_is_worth_the_sum_of_their_logsums(world):
    old = world.persons[["age"]].to_numpy() >= 65
    values = world.coefficients("mode") | world.coefficients("destination")
    gain = (world.chances(values, np.where(old, 0, 1.5))[1] - world.chances(values)[1]) / (0.5 * 0.3)
    assert world.total("old", "benefit") == pytest.approx(sum(world.rates().values()) @ gain, rel=0.04)
    benefits = world.result("scenarios/old/benefits").merge(world.result("scenarios/old/segments"))
    assert (benefits.query("age < 65")["benefit"].abs() < 1e-3).all()


def region_of_persons(path, **settings):
    region = Region(path, **settings).with_persons()
    region.scenarios(cheap={"set": {"fare": 1}})
    return region


@pytest.mark.slow
def test_persons_are_like_households_of_one(tmp_path):
    """With no survey, a household's members share its trips equally."""
    ours = region_of_persons(tmp_path / "ours")
    theirs = region_of_persons(tmp_path / "theirs")
    rows = theirs.input("persons").merge(theirs.input("homes"))
    for region in (ours, theirs):
        region.model("trips", family="poisson", utility="0.2 * (autos > 0)")
    cars = rows["autos"] > 0
    theirs.save("homes", rows.assign(part=rows.groupby(cars)["id"].transform(lambda ids: ids.nunique() / len(ids))))
    with theirs.settings() as config:
        columns = {label: {} for label in ("autos", "licence", "age")}
        config["weighting"]["seed"] = {"file": "resources/homes.csv", "weight": "part", "columns": columns}
        config["segments"] |= {"drives": {"y": "licence", "n": 1}, "years": {"old": "age > 65", "young": 1}}
    ours.run()
    theirs.run()
    for mode in ("drive", "share", "bus", "walk"):
        assert ours.total("cheap", "trips", mode=mode) == pytest.approx(theirs.total("cheap", "trips", mode=mode), 1e-5)
    assert ours.total("cheap", "benefit") == pytest.approx(theirs.total("cheap", "benefit"), rel=1e-5)


def test_a_variable_with_many_values_is_cut_into_five_classes(tmp_path):
    region = Region(tmp_path).with_persons()
    region.save("persons", region.input("persons").assign(age=20 + 3 * np.arange(20), licence=1))
    region.replace("config/models/mode.yaml", "(age > 65)", "age / 100")
    region.configure(segments={})
    with region.settings("config/models/mode.yaml") as model:
        del model["alternatives"]["drive"]["available"]
    ages = region.run("weight_segments").result("scenarios/base/segments").query("zone == 1")["age"]
    assert sorted(ages) == pytest.approx([24.5, 36.5, 48.5, 60.5, 72.5])


def test_shares_can_be_calibrated_by_a_class_of_persons(tmp_path):
    targets = {"by": "years", "shares": {"old": {"walk": 0.02}, "young": {"walk": 0.3}}}
    region = Region(tmp_path, calibration={"purposes": {"work": targets}}).with_persons()
    region.configure(segments={"cars": {"none": "autos == 0", "some": 1}, "years": {"old": "age > 65", "young": 1}})
    totals = region.run().result("scenarios/base/totals").merge(region.result("scenarios/base/segments"))
    trips = totals.query("purpose == 'work'").pivot_table("trips", "years_class", "mode", "sum")
    assert (trips["walk"] / trips.sum(axis=1)).tolist() == pytest.approx([0.02, 0.3], abs=1e-3)


def test_a_total_of_persons_is_summed_over_each_household(tmp_path):
    region = Region(tmp_path).with_persons()
    with region.settings() as config:
        config["weighting"]["controls"] = {"old": {"total": {"of": "age > 65", "count": "0.5 * households"}}}
    segments = region.run("weight_segments").result("scenarios/base/segments")
    old = segments.query("age > 65").groupby("zone")["travellers"].sum()
    np.testing.assert_allclose(old, 0.5 * region.input("zones")["households"], rtol=1e-5)


def test_weights_for_shares_of_persons_are_the_nearest_to_the_seed():
    persons = np.array([[1, 0, 0], [2, 1, 0], [1, 2, 1], [0, 0, 2], [2, 0, 0.0]])
    seed = np.array([3, 2, 1, 2, 2.0])
    shares = np.array([0.5, 0.3, 0.2])
    crosswalk = pd.DataFrame({"zone": [0], "area": [0], "share": [1.0]})
    margin = Margin("age", np.array(["a"]), list("xyz"), persons, 777 * shares[None], crosswalk, of_persons=True)
    found = fit_margins(np.array([10.0]), seed, [margin], 1e-9, 2000)

    def misses(weights):
        return [weights.sum() - 10, *(weights @ persons - shares * (weights @ persons).sum())[:2]]

    rules = {"bounds": [(1e-9, None)] * 5, "constraints": {"type": "eq", "fun": misses}, "tol": 1e-14}
    np.testing.assert_allclose(found.weights[0], minimize(lambda w: w @ np.log(w / seed), seed, **rules).x, rtol=1e-5)
    assert not found.misses and not found.adjustments


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda r: r.save("persons", r.input("persons").replace({"age": {70: None}})), "age"),
        (lambda r: r.save("persons", r.input("persons").query("id > 1")), "no person lives in .* none"),
        (lambda r: r.save("persons", r.input("persons").replace({"id": {9: 77}})), "is not a household of"),
        (lambda r: r.model("trips", family="poisson", utility="0.01 * age"), "age"),
    ],
)
def test_persons_that_cannot_be_forecast_are_refused(tmp_path, edit, message):
    region = Region(tmp_path).with_persons()
    edit(region)
    with pytest.raises(InputError, match=message):
        region.run()


@pytest.mark.slow
def test_the_whole_demo_runs_with_travellers_and_roys_identity(whole):
    """A term with a coefficient of 0 divides the segments, and so must change next to nothing."""
    whole.add_roy()
    whole.run()
    before = whole.result("summary")
    persons = whole.input("survey_persons")
    trips = whole.input("survey_trips")
    sizes = trips["hh_id"].map(persons.groupby("hh_id").size())
    whole.save("survey_trips", trips.assign(who=1 + np.arange(len(trips)) % sizes))
    with whole.settings() as config:
        config["survey"]["persons"] |= {"id": "person_number", "columns": {"works": "employed == 1"}}
        config["survey"]["trips"]["person"] = "who"
    with whole.settings("config/models/hbo_mode.yaml") as model:
        model["parameters"]["b_works"] = {"fixed": 0}
        model["alternatives"]["walk"]["utility"] += " + b_works * works"
    whole.run(report=True)
    assert "2 kinds of traveller" in whole.notes()
    keys = ["scenario", "measure", "purpose", "mode"]
    both = before[before["segment"].isna()].merge(whole.result("summary").query("segment.isna()"), on=keys)
    both = both[
        both["measure"].isin(["trips", "vehicle_miles", "households", "benefit", "benefit_equivalent_variation"])
    ]
    both = both[both["mode"].isna() & both["purpose"].isna()]
    assert len(both) > 20
    np.testing.assert_allclose(both["value_y"], both["value_x"], rtol=0.02, atol=5)
    explained = whole.command("explain", "--origin", "505", "--destination", "607", "--segment", "low_cars:2")
    assert explained.returncode == 0 and "works" in explained.stdout, explained.stdout
    assert "as weighted (and in the seed): low" in whole.command("check").stdout


@pytest.mark.slow
def test_a_scenario_may_reach_an_attribute_through_a_variable(tmp_path):
    variables = {"auto_cost": "0.2 * distance + toll", "discount": 0, "fare": "1.5 * (1 - discount * (age < 40))"}
    ours = Region(tmp_path / "a", variables=variables).with_persons()
    theirs = Region(tmp_path / "b").with_persons()
    ours.scenarios(young={"set": {"discount": 1}})
    theirs.scenarios(young={"set": {"fare": "fare * (age >= 40)"}})
    assert ours.run().total("young", "benefit") == pytest.approx(theirs.run().total("young", "benefit"), rel=1e-5)


def test_a_latent_class_may_go_by_a_persons_attribute(tmp_path):
    classes = {"calm": {}, "thrifty": {"membership": "-3 + 6 * (age > 65)", "set": {"b_cost": "4 * b_cost"}}}
    values = (
        Region(tmp_path, mode={"classes": classes})
        .with_persons()
        .run("check_guidelines")
        .result("values_of_time")["value"]
    )
    assert [values.min(), values.max()] == pytest.approx(12 / (1 + 3 * softmax([[3, 0], [-3, 0]], axis=1)[:, 0]))


@pytest.mark.parametrize("has_seed", [False, True])
def test_a_persons_own_weight_counts_once(tmp_path, has_seed):
    """The old of this survey stand for twice as many. A seed from elsewhere has them in their true numbers."""
    region = Region(tmp_path, segments={}, mode={"nests": None}).with_survey().with_persons()
    persons = region.input("persons").assign(licence=1, w=lambda rows: 1 + (rows["age"] > 65))
    region.save("persons", persons)
    region.save("homes", region.input("homes").assign(autos=1))
    with region.settings() as config:
        survey = config["survey"]
        if has_seed:
            members = {key: survey["persons"][key] for key in ("file", "household", "columns")}
            config["weighting"] = {"seed": {"file": "resources/homes.csv", "id": "id", "columns": {"autos": {}}}}
            config["weighting"]["seed"]["persons"] = members
        survey["persons"]["weight"] = "w"
    made = region.run("forecast").result("scenarios/base/productions").merge(region.result("scenarios/base/segments"))
    made = made.query("purpose == 'work'")
    trips = region.input("trips").query("home == 1").merge(persons)
    expected = np.average(trips["age"] > 65, weights=None if has_seed else trips["w"])
    assert np.average(made["age"] > 65, weights=made["trips"]) == pytest.approx(expected)


def test_the_means_of_persons_follow_the_controls(tmp_path):
    region = Region(tmp_path).with_persons()
    shares = {"young": {"when": "age < 40", "count": "1"}, "other": {"when": "age >= 40", "count": "1"}}
    with region.settings() as config:
        config["weighting"]["controls"] = {"years": {"categories": shares}}
        config["weighting"]["seed"]["persons"]["columns"]["young"] = "age < 40"
    segments = region.run("weight_segments").result("scenarios/base/segments")
    assert np.average(segments["young"], weights=segments["travellers"]) == pytest.approx(0.5, abs=1e-5)


def test_a_term_keeps_its_guard(tmp_path):
    region = Region(tmp_path).with_persons()
    region.save("persons", region.input("persons").assign(age=4 * np.arange(20)))
    region.replace("config/models/mode.yaml", "(age > 65)", "where(age > 0, log(age), 0)")
    assert region.run("weight_segments").result("scenarios/base/segments")["age"].min() < 10


def test_a_scenario_cannot_bring_an_attribute_into_departure_time(tmp_path):
    region = Region(tmp_path, **roads()).with_survey().with_persons().with_departures()
    region.scenarios(old={"set": {"auto_cost": "auto_cost * (age < 65)"}})
    with pytest.raises(InputError, match=r'departure time.*"age"'):
        region.plan()

"""Small random regions whose models are given, so that a whole study runs in memory in a moment.

Every purpose values an hour at 12 dollars, and a mile of driving costs 20 cents.
"""

from contextlib import chdir

import numpy as np
import pandas as pd
import yaml
from plain_transit import MILE
from studies import Folder, names_what_it_reads

from fourstep.engine.stores import in_memory
from fourstep.engine.work import Executor
from fourstep.pipeline.folder import plan_study, sound_study

HOUR = 12
PURPOSES = ["work", "away"]
MODES = ["drive", "share", "bus", "walk"]
SHARES = {"work": {"peak": [0.4, 0.15], "rest": [0.1, 0.35]}, "away": {"peak": [0.2, 0], "rest": [0.8, 0]}}
MODE = {
    "family": "logit",
    "parameters": {"b_time": {"fixed": -0.04}, "b_cost": {"fixed": -0.04 * 60 / HOUR}, "b_walk": {"fixed": -0.06}},
    "alternatives": {
        "drive": {"available": "autos > 0", "utility": "b_time * auto_time + b_cost * auto_cost"},
        "share": {"utility": "-1 + b_time * auto_time + b_cost * auto_cost / 2"},
        "bus": {"utility": "-0.3 + b_time * bus_time + b_cost * fare"},
        "walk": {"available": "distance < 3", "utility": "0.5 + b_walk * 20 * distance"},
    },
    "nests": {"green": {"scale": 0.7, "members": ["bus", "walk"]}},
    "sensitivity": {"cost": "b_cost", "time": "b_time"},
}
DESTINATION = {
    "family": "destination",
    "parameters": {"theta": {"fixed": 0.7}},
    "utility": "theta * logsum - 0.1 * distance",
    "size": {"terms": {"d.jobs": 0}},
}
PERIOD = {
    "family": "logit",
    "parameters": {"b_time": {"fixed": -0.1}, "b_cost": {"fixed": -0.1 * 60 / HOUR}},
    "alternatives": {
        "peak": {"utility": "0.5 - returning + b_time * auto_time + b_cost * auto_cost"},
        "rest": {"utility": "b_time * auto_time + b_cost * auto_cost"},
    },
    "sensitivity": {"cost": "b_cost", "time": "b_time"},
}
TRIPS = {"family": "poisson", "utility": "0.05 * accessibility + 0.2 * autos"}
INFLATION = "0.3 - 0.8 * autos"
CONFIG = {
    "zones": {"file": "resources/zones.csv", "id": "zone", "households": "households", "district": "district"},
    "network": {"file": "resources/links.csv", "time": "length / speed * 60"}
    | {"skims": {"auto_time": "time", "distance": "length", "toll": "toll"}},
    "skims": {"bus": {"file": "resources/bus.csv", "columns": {"bus_time": {"no_path": "blank"}}}},
    "variables": {"auto_cost": "0.2 * distance + toll", "fare": 1.5},
    "purposes": {
        purpose: {"home_based": purpose == "work", "mode": "config/models/mode.yaml"}
        | {"destination": "config/models/destination.yaml"}
        for purpose in PURPOSES
    },
    "modes": {"drive": {"occupancy": 1}, "share": {"occupancy": 2}, "bus": {}, "walk": {"barred": "kind == 'freeway'"}},
    "generation": {"method": "counts", "counts": dict.fromkeys(PURPOSES, "config/models/trips.yaml")},
    "segments": {"cars": {"none": "autos == 0", "some": "autos > 0"}},
    "weighting": {"seed": {"file": "resources/homes.csv", "id": "id", "columns": {"autos": "autos"}}},
    "revenue": {"fare": {"bus": "fare"}, "toll": {"drive": "toll", "share": "toll / 2"}},
    "jobs": {"batch": 1},
    "scenarios": "config/scenarios.yaml",
}
TIME_OF_DAY = {"periods": {"peak": [7, 10], "rest": [10, 7]}, "factors": SHARES}
CLASSES = {"alone": {"vehicles": "drive"}, "pool": {"vehicles": "share"}}  # they take their values from the models

STATIONS = {901: 101, 902: 116, 903: 104, 904: 113}  # each with the corner that it joins
TRUCKS = {"trip_ends": "0.1 * jobs + 0.02 * households", "friction": {"c": -0.1}, "factors": {"peak": 0.3, "rest": 0.7}}
EXTERNALS = {
    "stations": {"file": "resources/stations.csv", "through": "passing", "trucks": {"heavy": "lorries"}},
    "attractions": "jobs",
    "friction": {"b": -0.5, "c": -0.05},
    "factors": {"peak": [0.3, 0.1], "rest": [0.2, 0.4]},
}
TABLES = ["heavy", "external", "through"]
CLASSIC = {
    "work": {"home_based": True, "mode": "drive", "attractions": "jobs", "friction": {"b": -0.3, "c": -0.08}}
    | {"rates": {"by": "cars", "table": [0.4, 1.5]}},
    "away": {"home_based": False, "mode": "drive", "attractions": "jobs + households", "rates": 0.6}
    | {"friction": {"table": {2: 100, 10: 20, 30: 1}}},
}


def roads(capacity=1e6, **feedback):
    """Return the settings that assign the whole day. At a `capacity` of 1 the peak is congested."""
    settings = {"periods": {"peak": 2 * capacity, "rest": 6 * capacity}, "classes": CLASSES, "gap": 1e-4}
    return {"time_of_day": TIME_OF_DAY, "roads": settings | {"feedback": feedback or False}}


def random_links(rng, side):
    """A grid whose two directions differ, crossed by a freeway that is tolled one way."""
    nodes, rows = np.arange(side * side).reshape(side, side), []
    first = 101 if side <= 10 else 1001  # the first road node, which comes after the zones
    streets = [
        *zip(nodes[:, :-1].flat, nodes[:, 1:].flat, strict=True),
        *zip(nodes[:-1].flat, nodes[1:].flat, strict=True),
    ]
    for kind, pairs in (("street", streets), ("freeway", zip(nodes.diagonal(), nodes.diagonal()[1:], strict=False))):
        for a, b in pairs:
            length, speed = rng.uniform(1.5, 3) * (1.4 if kind == "freeway" else 1), 60 if kind == "freeway" else 25
            for start, end in ((a, b), (b, a)):
                toll = rng.uniform(0.3, 0.9) * (kind == "freeway" and start < end)
                rows.append((first + start, first + end, length, speed * rng.uniform(0.8, 1.2), 150, toll, kind))
    for node in nodes.flat:
        length = rng.uniform(0.05, 0.2)
        rows += [
            (*ends, length, 15, 1e5, 0, "connector") for ends in ((1 + node, first + node), (first + node, 1 + node))
        ]
    return pd.DataFrame(rows, columns=["from_node", "to_node", "length", "speed", "capacity", "toll", "kind"])


class Region(Folder):
    """Its results are in memory, and are read like a folder's."""

    def __init__(self, path, seed=0, mode=(), destination=(), side=4, **settings):
        super().__init__(path)
        self.rng = rng = np.random.default_rng(seed)
        for folder in ("config/models", "resources"):
            (self.path / folder).mkdir(parents=True)
        ids = 1 + np.arange(side * side)
        people, jobs = rng.integers(200, 900, (2, len(ids)))
        self.save("zones", pd.DataFrame({"zone": ids, "households": people, "jobs": jobs, "district": ids % 2}))
        self.save("links", random_links(rng, side))
        pairs = pd.MultiIndex.from_product([ids, ids], names=["origin", "destination"]).to_frame(index=False)
        self.save("bus", pairs.assign(bus_time=rng.uniform(10, 40, len(pairs))).sample(frac=0.7, random_state=seed))
        self.save("homes", pd.DataFrame({"id": range(10), "autos": [0, 0, *[1] * 5, *[2] * 3], "zone": ids[:10]}))
        self.model("mode", **{key: value for key, value in (MODE | dict(mode)).items() if value is not None})
        self.model("destination", **DESTINATION | dict(destination))
        self.model("trips", **TRIPS)
        (self.path / "config/config.yaml").write_text(yaml.safe_dump(CONFIG | settings, sort_keys=False))
        self.scenarios()

    def with_survey(self):
        """Joint orders need one, even where every parameter is fixed."""
        trips = self.rng.integers(1, 10, (40, 3))
        self.save("trips", pd.DataFrame(trips, columns=["id", "origin", "destination"]).assign(home=np.arange(40) % 2))
        with self.settings() as config:
            households = config.pop("weighting")["seed"] | {"zone": "zone"}
            trips = {"file": "resources/trips.csv", "household": "id", "origin": "origin", "destination": "destination"}
            config["survey"] = {"households": households, "trips": trips | {"from_home": "home", "to_home": 0}}
            for label, purpose in config["purposes"].items():
                purpose["when"] = "from_home" if label == "work" else 1
            for label, mode in config["modes"].items():
                mode["when"] = int(label == "share")
        return self

    def with_persons(self):
        """Give the households one to three persons. Driving takes a licence, and the old mind walking more."""
        homes = np.repeat(np.arange(10), [1, 2, 1, 3, 2, 2, 1, 3, 2, 3])
        number = np.arange(20) - np.searchsorted(homes, homes) + 1
        persons = {"id": homes, "number": number, "licence": 1 * (number < 3), "age": np.resize([30, 70, 45], 20)}
        self.save("persons", pd.DataFrame(persons))
        with self.settings() as config:
            source = {"file": "resources/persons.csv", "household": "id", "columns": {"licence": {}, "age": {}}}
            if "survey" in config:
                trips = self.input("trips")
                self.save("trips", trips.assign(number=1 + np.arange(len(trips)) % np.bincount(homes)[trips["id"]]))
                config["survey"]["persons"], config["survey"]["trips"]["person"] = source | {"id": "number"}, "number"
            else:
                config["weighting"]["seed"]["persons"] = source
        with self.settings("config/models/mode.yaml") as model:
            model["alternatives"]["drive"]["available"] = "autos > 0 and licence"
            model["alternatives"]["walk"]["utility"] += " - 0.8 * (age > 65)"
        return self

    def with_departures(self):
        """Give work trips a model of departure time. A quarter of the survey's are on their way home."""
        self.save("trips", self.input("trips").assign(hour=8, back=np.arange(40) % 6 == 0))
        with self.settings() as config:
            config["survey"]["trips"] |= {"to_home": "back", "columns": {"hour": "hour"}}
            config["purposes"]["work"]["when"] = "from_home or to_home"
            config["time_of_day"] |= {"departure": "hour", "models": {"work": self.model("period", **PERIOD)}}
            del config["time_of_day"]["factors"]["work"]
        return self

    def with_others(self):
        """Add trucks, four external stations, and a special generator."""
        ends = [pair for station, node in STATIONS.items() for pair in ((station, node), (node, station))]
        gates = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(length=1, speed=50, capacity=1e5, toll=0)
        self.save("links", pd.concat([self.input("links"), gates.assign(kind="connector")]))
        counts = {"count": [900, 700, 300, 200], "passing": [300, 280, 60, 0], "lorries": [0.2, 0.2, 0.05, 0]}
        self.save("stations", pd.DataFrame({"node": list(STATIONS), **counts}))
        with self.settings() as config:
            config |= {"trucks": {"heavy": TRUCKS}, "externals": EXTERNALS}
            config["special_generators"] = {"port": {"zone": 6, "trips": {"heavy": 50, "external": "0.1 * jobs"}}}
            config["roads"]["classes"]["alone"]["vehicles"] = ["drive", "external", "through"]
            config["roads"]["classes"]["freight"] = {"vehicles": "heavy", "value_of_time": 40, "pce": 2}
        return self

    def with_transit(self, **settings):
        """Put buses and a railway on the grid, whose nodes are 2 miles apart, in place of the file of skims."""
        nodes, rng = np.arange(16).reshape(4, 4), self.rng
        places = pd.DataFrame({"lon": nodes.ravel() % 4, "lat": nodes.ravel() // 4}) * 2 * MILE
        self.save("zones", self.input("zones").join(places + rng.uniform(-0.2, 0.2, (16, 2)) * MILE))
        courses = {
            "row1": nodes[1],
            "row3": nodes[3],
            "column2": nodes[:, 2],
            "timed": nodes[:, 0],
            "rail": nodes.diagonal(),
        }
        lines = pd.DataFrame({"line": list(courses), "kind": [*["bus"] * 4, "rail"], "speed": [*[None] * 4, 35]})
        lines = lines.assign(
            headway_peak=rng.uniform(5, 15, 5), headway_rest=rng.uniform(10, 30, 5), time_factor=1.2, two_way=1
        )
        calls = pd.DataFrame(
            [(line, 101 + node) for line, some in courses.items() for node in some], columns=["line", "node"]
        )
        (self.path / "resources/lines").mkdir()
        self.save("lines/lines", lines.assign(operator=lines["kind"]))
        self.save(
            "lines/line_nodes",
            calls.assign(minutes=np.where((calls["line"] == "timed") & (calls["node"] > 101), 7, np.nan)),
        )
        self.save("lines/nodes", places.assign(node=101 + nodes.ravel()))
        transit = {
            "feeds": "resources/lines",
            "modes": "bus",
            "zones": {"lon": "lon", "lat": "lat"},
            "value_of_time": HOUR,
        }
        transit |= {"skims": {"bus_time": "minutes", "fare": "fare"}}
        transit |= {
            "fare": {"flat": 1.5, "by_operator": {"rail": 2.5} if "feeds" not in settings else {}, "transfer": 0.25}
        }
        with self.settings() as config:
            del config["skims"], config["variables"]["fare"]
            config |= {"transit": transit | settings, "time_of_day": config.get("time_of_day", TIME_OF_DAY)}
        return self

    def with_crowding(self):
        """Add transit, in vehicles that are too small for their riders."""
        return self.with_transit(crowding={"beta": 2}, capacity={"bus": 10, "rail": 30})

    def with_lots(self):
        """Add the mode `park`, which drives to one of two stations."""
        parking = {
            "mode": "park",
            "car": "drive",
            "occupancy": 1.25,
            "lots": {"south": {"zone": 1}, "north": {"zone": 11}},
        }
        parking |= {
            "car_cost": f"auto_time + auto_cost * 60 / {HOUR}",
            "skims": {"park_time": "minutes", "park_fare": "fare"},
        }
        parking["car_skims"] = {"drive_time": "auto_time", "drive_cost": "auto_cost", "drive_toll": "toll"}
        with self.settings() as config:
            config["transit"]["park_and_ride"], config["modes"]["park"] = parking, {"when": 0}
            config["revenue"]["fare"]["park"], config["revenue"]["toll"]["park"] = "park_fare", "drive_toll / 1.25"
        with self.settings("config/models/mode.yaml") as model:
            utility = "0.5 + b_time * (drive_time + park_time) + b_cost * (drive_cost + park_fare)"
            model["alternatives"]["park"] = {"available": "autos > 0", "utility": utility}
        return self

    def with_turns(self):
        """Penalise a third of the turns between roads, and more so in the peak."""
        links = self.input("links").query("kind != 'connector'")
        turns = (
            links.set_axis(["from_node", "via_node", *links.columns[2:]], axis=1)
            .merge(links.rename(columns={"from_node": "via_node"}), on="via_node")[["from_node", "via_node", "to_node"]]
            .sample(frac=1 / 3, random_state=self.rng)
        )
        self.save("turns", turns.assign(minutes=self.rng.uniform(0, 2, len(turns))).eval("rush = 2 * minutes"))
        with self.settings() as config:
            penalties = {"file": "resources/turns.csv", "minutes": "minutes", "periods": {"peak": "rush"}}
            config["network"]["turn_penalties"] = penalties
        return self

    def with_counts(self, factors, like=None, **settings):
        """Count every road `like` another region's, or else at random, and fit some factors to half of them."""
        links = self.input("links")
        counts = self.rng.uniform(300, 1500, len(links))
        if like:
            counts = 1 + like.run("assign_traffic").result("scenarios/base/links/day")["volume"]
        self.save("links", links.assign(counted=counts * (links["kind"] != "connector")))
        with self.settings() as config:
            config["roads"]["counts"] = {"day": "counted"}
            config["fit_to_counts"] = {"factors": factors, "rounds": 1, **settings}
        return self

    def with_penalties(self):
        """Freeze a `link_cost` factor of 1.6 on the links that have `is_street`, and one of 0.7 on the others."""
        links = self.input("links")
        self.save("links", links.assign(is_street=1 * (links["kind"] == "street")))
        factors = {
            "streets": {"kind": "link_cost", "of": "is_street == 1", "value": 1.6},
            "others": {"kind": "link_cost", "of": "is_street == 0", "value": 0.7},
        }
        self.with_counts({label: {"link_cost": factor["of"]} for label, factor in factors.items()})
        frozen = {"factors": factors, "fitted_roads": [[101, 102]]}
        (self.path / "config/frozen.yaml").write_text(yaml.safe_dump(frozen))
        self.configure(frozen="config/frozen.yaml")
        return self

    def with_values_of_time(self):
        """State for the cars' classes the values that they would take from the models."""
        with self.settings() as config:
            for label, occupancy in {"alone": 1, "pool": 2}.items():
                config["roads"]["classes"][label] |= {"value_of_time": HOUR * occupancy, "cost_per_mile": 0.2}
        return self

    def with_inflation(self):
        """Let some households make no trips at all, and more of those with no car."""
        self.model("trips", **TRIPS, inflation=INFLATION)
        return self

    def with_roy(self, **model):
        """Generate trips by Roy's identity, with constant shares of the budget."""
        given = {"alpha_work": -0.05, "alpha_away": -0.02, "gamma_work": 0, "gamma_away": 0, "m": 2}
        given |= dict.fromkeys(["beta_work_work", "beta_work_away", "beta_away_away"], 0)
        model |= {"goods": {p: {"price": f"price_{p}"} for p in PURPOSES}, "family": "roy", "budget": 200}
        file = self.model("roy", parameters={k: {"fixed": v} for k, v in given.items()}, **model)
        self.configure(generation={"method": "roy", "roy": file})
        return self

    def with_one_value_of_time(self):
        """Let all drivers of a class weigh tolls alike, so that each pair of zones has one cheapest path."""
        with self.settings() as config:
            classes = config.get("roads", {}).get("classes", {})
            classes |= {label: vehicle | {"value_of_time_spread": 0} for label, vehicle in classes.items()}
        return self

    def with_one_mode(self):
        """Make it the classic model: rates, gravity, and the car."""
        with self.settings() as config:
            del config["generation"], config["skims"], config["revenue"]["fare"], config["revenue"]["toll"]["share"]
            drive = {"occupancy": 1, "time": "auto_time", "cost": "auto_cost", "value_of_time": HOUR}
            config |= {"purposes": CLASSIC, "modes": {"drive": drive}}
            config.get("roads", {}).get("classes", {}).pop("pool", None)
        return self

    def plan(self):
        with chdir(self.path):
            return plan_study(sound_study())

    def run(self, until="summarise"):
        plan, self._executor, self._frames = self.plan(), Executor(in_memory), {}
        with chdir(self.path):
            for step in plan.steps:
                assert names_what_it_reads(step), step.title
                self._executor.run(step)
                if step.rule == until:
                    break
        self._results = plan.results
        return self

    def slot(self, name):
        return self._executor.open(self._results[f"results/{name}.parquet"])

    def result(self, name):
        if name not in self._frames:
            self._frames[name] = self.slot(name).frame()
        return self._frames[name]

    def total(self, scenario, measure, **keys):
        if "totals" not in self._frames:
            rows = self.result("summary").fillna({"purpose": "", "mode": "", "segment": ""})
            self._frames["totals"] = {tuple(row[:-1]): row[-1] for row in rows.to_numpy()}
        return self._frames["totals"][scenario, measure, *(keys.get(key, "") for key in ("purpose", "mode", "segment"))]

    def travelled(self, scenario, measure, **keys):
        """Sum a measure over the purposes and tables, with the pivoted trips where there are any."""
        pivots = set(self.result("summary").query("measure == 'pivoted_trips'")["purpose"])
        own = sum(self.total(scenario, "pivoted_" * (p in pivots) + measure, purpose=p, **keys) for p in PURPOSES)
        return own + sum(self._frames["totals"].get((scenario, measure, t, "", ""), 0) for t in TABLES if not keys)

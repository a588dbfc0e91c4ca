"""Store results of every kind in the working folder. Release f7027c8 runs this, so the imports are its own."""

from pathlib import Path

from regions import Region, roads
from studies import Folder, fourstep

from fourstep.cli import main

WIDER = {"links": [{"where": "kind == 'freeway'", "set": {"capacity": "capacity * 2"}}]}
APPRAISAL = {
    "days_a_year": 250,
    "discount_rate": 0.04,
    "outside_costs": {"crashes": 0.1},
    "projects": {"widening": {"years": {2030: "wider"}, "costs": {2029: 1e5}}},
}


def command(text):
    assert main(text.split()) == 0, text


def store_demo():
    """The demo as a user has it, run through Snakemake: estimation, a GTFS feed, incremental feedback and realism."""
    command("init demo demo")
    result = fourstep("run", "demo")
    assert result.returncode == 0, result.stdout


def store_calibrated():
    """The demo with calibration, shadow prices, a pivot, Roy's identity, draws, a sweep and a select link."""
    command("init demo calibrated")
    study = Folder("calibrated")
    study.configure(
        calibration={"purposes": {"hbw": {"shares": "survey", "mean_length": "survey", "trip_rate": "survey"}}},
        attractions={"hbw": "jobs"},
        pivot={"hbw": {"shares": {"drive_alone": 0.6, "shared_ride": 0.2, "transit": 0.1, "bike": 0.05, "walk": 0.05}}},
        roads={
            "periods": {"am": {"capacity": 2, "counts": "capacity / 2"}},
            "classes": {"cars": {"value_of_time": 10}},
            "select": {"tolled": "toll > 0"},
            "skims": True,
            "gap": 0.01,
        },
        uncertainty={"draws": 5, "scenarios": []},
        realism={},
        aggregation="segments",
    )
    study.replace("config/config.yaml", "method: sheffi", "method: roy")
    study.scenarios(fares={"sweep": {"grid": {"f": [0.5]}}, "set": {"transit_fare": "transit_fare * f"}})
    study.run()


def store_congested():
    """A region in km, calibrated within feedback, with trucks, external trips, buses in traffic and a project."""
    calibration = {"purposes": {"work": {"shares": {"drive": 0.55, "share": 0.2, "bus": 0.2, "walk": 0.05}}}}
    realism = {"cost": {"scale": "auto_cost", "expect": [{"measure": "vehicle_km", "between": [-1, 0]}]}}
    settings = {"units": {"length": "km"}, "calibration": calibration, "appraisal": APPRAISAL, "realism": realism}
    region = Region("congested", **settings, **roads(1.5, gap=1e-3)).with_others().with_transit()
    with region.settings() as config:
        # With a tighter gap or more congestion, a last digit can decide between two paths of equal cost. The release
        # itself then stops elsewhere within the gap, if its inputs change by 1e-7.
        config["roads"]["gap"] = 1e-3
    region.scenarios(wider=WIDER, more_buses={"transit": [{"where": 1, "set": {"headway": "headway / 2"}}]})
    Folder("congested").run()


def store_counted():
    """A classic model of rates and gravity, with trucks, that is fitted to counts."""
    factors = {
        "streets": {"link_cost": "kind == 'street'"},
        "work": {"trips": "work"},
        "trucks": {"trips": "heavy"},
        "peak": {"period": "peak"},
    }
    region = Region("counted", 11, side=5, **roads(1, gap=2e-3)).with_others().with_one_mode().with_counts(factors)
    region.scenarios(wider=WIDER)
    Folder("counted").run()


def store_commands():
    """The results of the commands that need no study."""
    command("init commuters .")
    model = Path(__file__).with_name("logit.yaml").read_text()
    Path("logit.yaml").write_text(model)
    command("fit logit.yaml --data commuters.csv --out fit")
    command("predict logit.yaml --data commuters.csv --coefficients fit --out predicted")

    Path("links.csv").write_text("from_node,to_node,time,length,capacity\n1,2,10,5,1000\n1,3,6,3,1000\n3,2,6,3,1000\n")
    Path("trips.csv").write_text("origin,destination,trips\n1,2,2500\n2,1,10\n")  # the trips with no path get a note
    command("assign links.csv trips.csv --skims --out assigned")
    command("transit demo/resources/gtfs --zones demo/resources/zones.geojson --date 2024-03-05 --period 6-9 --out am")


store_demo()
store_calibrated()
store_congested()
store_counted()
store_commands()

"""Store results of every kind in the working folder. Release e767bb7 runs this, so the imports are its own."""

import shutil
from pathlib import Path

from studies import Folder

from fourstep.cli import main


def command(text):
    assert main(text.split()) == 0, text


command("init demo demo")
demo = Folder("demo")
with demo.settings() as config:
    config["roads"]["periods"]["am"]["counts"] = "capacity / 2"
    config["roads"] |= {"select": {"tolled": "toll > 0"}, "skims": True, "gap": 0.01}
    config["roads"]["feedback"]["gap"] = 0.02
with demo.settings("config/scenarios.yaml") as scenarios:
    del scenarios["auto_cost_up"], scenarios["growth_fare_cut"]
demo.run()

# This release could not pivot where congestion was fed back. The copy keeps the estimates.
calibrated = demo.copy("calibrated")
calibrated.configure(
    calibration={"purposes": {"hbw": {"shares": "survey", "mean_length": "survey", "trip_rate": "survey"}}},
    attractions={"hbw": "jobs"},
    pivot={"hbw": {"shares": {"drive_alone": 0.6, "shared_ride": 0.2, "transit": 0.1, "bike": 0.05, "walk": 0.05}}},
    uncertainty={"draws": 5, "scenarios": []},
    roads=None,
    realism={},
    aggregation="segments",
)
calibrated.scenarios(fares={"sweep": {"grid": {"f": [0.5]}}, "set": {"transit_fare": "transit_fare * f"}})
shutil.rmtree("calibrated/results/scenarios")
calibrated.run()

command("init commuters .")
model = Path(__file__).with_name("logit.yaml").read_text()
Path("logit.yaml").write_text(model)
command("fit logit.yaml --data commuters.csv --out fit")
command("predict logit.yaml --data commuters.csv --coefficients fit --out predicted")

Path("links.csv").write_text("from_node,to_node,time,length,capacity\n1,2,10,5,1000\n1,3,6,3,1000\n3,2,6,3,1000\n")
Path("trips.csv").write_text("origin,destination,trips\n1,2,2500\n2,1,10\n")  # the trips with no path get a note
command("assign links.csv trips.csv --skims --out assigned")

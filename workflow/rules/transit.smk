from fourstep.supply.transit.steps.feeds import TABLES as TIMETABLE


rule read_transit:
    """Read the feeds for the date and the periods, and find where the zones are."""
    input:
        **reads("read_transit", zones=["read_zones", "read_geometry"]),
    output:
        [update(f"results/inputs/{{scenario}}/transit/{name}.parquet") for name in TIMETABLE],
    log:
        "results/logs/scenarios/{scenario}/feeds.log",
    resources:
        **needs("read_transit"),
    params:
        job=job("read_transit"),
    script:
        "../../scripts/run_step.py"


rule skim_transit:
    """Find the optimal strategies, and each purpose's skims along them."""
    input:
        **reads("skim_transit", lines="read_transit", **ROUTES),
    output:
        update("results/inputs/{scenario}/transit_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/transit_skims.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_transit"),
    params:
        job=job("skim_transit"),
    script:
        "../../scripts/run_step.py"


# Where the paths or the drive to a lot depend on the estimates, those are made on simpler skims.
use rule skim_transit as estimation_transit with:
    output:
        update("results/estimation/transit_skims.parquet"),
    log:
        "results/logs/estimation/transit_skims.log",


rule skim_loaded_transit:
    """Do the same in the traffic and the crowds that feedback has ended with."""
    input:
        **reads("skim_loaded_transit", lines="read_transit", traffic=LOOPS, crowds=CROWDS, **ROUTES),
    output:
        update("results/scenarios/{scenario}/transit_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/loaded_transit_skims.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_loaded_transit"),
    params:
        job=job("skim_loaded_transit"),
    script:
        "../../scripts/run_step.py"


rule assign_transit:
    """Load each period's riders on the transit lines."""
    input:
        **reads(
            "assign_transit", trips=["forecast", "pivot"], lines="read_transit", traffic=LOOPS, crowds=CROWDS, **ROUTES
        ),
    output:
        update("results/scenarios/{scenario}/transit_totals.parquet"),
        in_scenario("transit", ["routes", "stops", "segments", "counts"]),
        in_scenario("transit/skims", ALL_PERIODS if TRANSIT and TRANSIT.period_skims else []),
    log:
        "results/logs/scenarios/{scenario}/riders.log",
    threads: threads_beside_others
    resources:
        **needs("assign_transit"),
    params:
        job=job("assign_transit"),
    script:
        "../../scripts/run_step.py"

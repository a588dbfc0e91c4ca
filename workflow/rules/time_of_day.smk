rule estimate_period:
    """Estimate a model of departure time on the survey's trips by vehicle."""
    input:
        **reads("estimate_period", zones="read_zones", survey="read_survey", skims=SKIMS),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.models("period"),
    resources:
        **needs("estimate_period"),
    params:
        job=job("estimate_period"),
    script:
        "../../scripts/run_step.py"


rule time_vehicles:
    """Turn daily person trips into vehicles by period, from origin to destination."""
    input:
        **reads(
            "time_vehicles",
            trips=["forecast", "pivot", "auxiliary_trips"],
            fixed="read_trip_table",
            traffic=LOOPS,
            **ROUTES,
        ),
    output:
        update("results/scenarios/{scenario}/vehicle_totals.parquet"),
        in_scenario("vehicles", ALL_PERIODS),
    log:
        "results/logs/scenarios/{scenario}/vehicles.log",
    threads: threads_beside_others
    resources:
        **needs("time_vehicles"),
    params:
        job=job("time_vehicles"),
    script:
        "../../scripts/run_step.py"

rule estimate_period:
    """Estimate a model of departure time on the survey's trips by vehicle."""
    input:
        **reads("estimate_period", zones="read_zones", survey="read_survey", skims=SKIMS),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.one_of("model", "estimate_period"),
    resources:
        **needs("estimate_period"),
    params:
        job=job("estimate_period"),
    script:
        "../../scripts/estimate_period.py"


rule time_vehicles:
    """Turn daily person trips into vehicles by period, from origin to destination."""
    input:
        **reads(
            "time_vehicles",
            trips=["forecast", "pivot"],
            fixed="read_trip_table",
            zones="read_zones",
            survey="read_survey",
            skims=SKIMS,
            estimates=ESTIMATES,
        ),
    output:
        update("results/scenarios/{scenario}/vehicle_totals.parquet"),
        each("vehicles", ALL_PERIODS),
    log:
        "results/logs/scenarios/{scenario}/vehicles.log",
    threads: threads_beside_others
    resources:
        **needs("time_vehicles"),
    params:
        job=job("time_vehicles"),
    script:
        "../../scripts/time_vehicles.py"

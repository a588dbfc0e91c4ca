rule auxiliary_trips:
    """Forecast trucks and external trips."""
    input:
        **reads("auxiliary_trips", traffic=LOOPS, **ROUTES),
    output:
        update("results/scenarios/{scenario}/auxiliary_totals.parquet"),
        update("results/scenarios/{scenario}/auxiliary_trips.parquet"),
    log:
        "results/logs/scenarios/{scenario}/auxiliary_trips.log",
    threads: threads_for_pairs
    resources:
        **needs("auxiliary_trips"),
    params:
        job=job("auxiliary_trips"),
    script:
        "../../scripts/run_step.py"

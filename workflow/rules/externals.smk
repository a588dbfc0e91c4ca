rule read_stations:
    """Find the external stations, and the vehicles that pass each."""
    input:
        **reads("read_stations", zones="read_zones"),
    output:
        update("results/inputs/stations.parquet"),
    log:
        "results/logs/stations.log",
    resources:
        **needs("read_stations"),
    params:
        job=job("read_stations"),
    script:
        "../../scripts/run_step.py"

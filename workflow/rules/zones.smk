rule read_zones:
    """Read the zones and their land use."""
    input:
        **reads("read_zones"),
    output:
        update("results/inputs/{scenario}/zones.parquet"),
    log:
        "results/logs/scenarios/{scenario}/zones.log",
    resources:
        **needs("read_zones"),
    params:
        job=job("read_zones"),
    script:
        "../../scripts/run_step.py"


rule read_geometry:
    """Read the zones' polygons."""
    input:
        **reads("read_geometry", zones="read_zones"),
    output:
        update("results/inputs/geometry.parquet"),
    log:
        "results/logs/geometry.log",
    resources:
        **needs("read_geometry"),
    params:
        job=job("read_geometry"),
    script:
        "../../scripts/run_step.py"


rule read_skims:
    """Read one file of skims, in the order of the study's zones."""
    input:
        **reads("read_skims", zones="read_zones"),
    output:
        update("results/inputs/{scenario}/skims/{source}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/skims_{source}.log",
    resources:
        **needs("read_skims"),
    params:
        job=job("read_skims"),
    script:
        "../../scripts/run_step.py"


rule read_trip_table:
    """Read a table of observed trips or of fixed vehicles."""
    input:
        **reads("read_trip_table", zones="read_zones"),
    output:
        update("results/inputs/{scenario}/tables/{table}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/table_{table}.log",
    resources:
        **needs("read_trip_table"),
    params:
        job=job("read_trip_table"),
    script:
        "../../scripts/run_step.py"

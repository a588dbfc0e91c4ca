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
        "../../scripts/read_zones.py"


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
        "../../scripts/read_geometry.py"


rule read_survey:
    """Map the survey's households, persons and trips to the study's terms."""
    input:
        **reads("read_survey", zones="read_zones"),
    output:
        update("results/inputs/households.parquet"),
        update("results/inputs/persons.parquet"),
        update("results/inputs/trips.parquet"),
    log:
        "results/logs/survey.log",
    resources:
        **needs("read_survey"),
    params:
        job=job("read_survey"),
    script:
        "../../scripts/read_survey.py"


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
        "../../scripts/read_trip_table.py"

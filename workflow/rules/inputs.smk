rule read_zones:
    """Read the zones and their land use."""
    input:
        reads("read_zones"),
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
        reads("read_geometry"),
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
        reads("read_survey"),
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


rule build_seed:
    """Put the seed households in segments."""
    input:
        reads("build_seed"),
    output:
        update("results/inputs/seed.parquet"),
    log:
        "results/logs/seed.log",
    resources:
        **needs("build_seed"),
    params:
        job=job("build_seed"),
    script:
        "../../scripts/build_seed.py"


rule read_skims:
    """Read one file of skims, in the order of the study's zones."""
    input:
        reads("read_skims"),
    output:
        update("results/inputs/{scenario}/skims/{source}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/skims_{source}.log",
    resources:
        **needs("read_skims"),
    params:
        job=job("read_skims"),
    script:
        "../../scripts/read_skims.py"


rule skim_network:
    """Build skims from the road network."""
    input:
        reads("skim_network"),
    output:
        update("results/inputs/{scenario}/network_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/network.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_network"),
    params:
        job=job("skim_network"),
    script:
        "../../scripts/skim_network.py"


rule read_controls:
    """Read the Census margins, and find which zones lie in each area."""
    input:
        reads("read_controls"),
    output:
        update("results/inputs/{scenario}/controls.parquet"),
        update("results/inputs/{scenario}/crosswalk.parquet"),
    log:
        "results/logs/scenarios/{scenario}/controls.log",
    resources:
        **needs("read_controls"),
    params:
        job=job("read_controls"),
    script:
        "../../scripts/read_controls.py"


rule read_trip_table:
    """Read a table of observed trips or of fixed vehicles."""
    input:
        reads("read_trip_table"),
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

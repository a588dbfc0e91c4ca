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
        "../../scripts/read_skims.py"


rule skim_network:
    """Build skims from the road network."""
    input:
        **reads("skim_network", zones="read_zones", parts="skim_network"),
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


use rule skim_network as network_part with:
    output:
        update("results/inputs/{scenario}/network_skim_parts/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/network_{part}.log",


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
        "../../scripts/read_stations.py"

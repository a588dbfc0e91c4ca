rule forecast:
    """Generate trips, and send them to destinations and modes."""
    input:
        **reads(
            "forecast",
            accessibility="zone_accessibility",
            parts=TRIP_PARTS,
            start=["forecast", "feed_back"],
            shown=["zone_accessibility", "estimate_generation", "weight_segments"],
            **DEMAND,
        ),
    output:
        update("results/scenarios/{scenario}/productions.parquet"),
        update("results/scenarios/{scenario}/totals.parquet"),
        update("results/scenarios/{scenario}/trip_counts.parquet"),
        update("results/scenarios/{scenario}/lengths.parquet"),
        update("results/scenarios/{scenario}/attractions.parquet"),
        update("results/scenarios/{scenario}/balancing.parquet"),
        in_scenario("trips", CONFIG.purposes),
    log:
        "results/logs/scenarios/{scenario}/forecast.log",
    threads: threads_for_pairs
    resources:
        **needs("forecast"),
    params:
        job=job("forecast"),
    script:
        "../../scripts/run_step.py"


rule balance_trips:
    """Find one purpose's shadow prices, where `jobs.split` divides the forecast."""
    input:
        **reads(
            "balance_trips",
            accessibility="zone_accessibility",
            from_home="send_trips",
            start=["forecast", "feed_back"],
            **DEMAND,
        ),
    output:
        in_scenario("trip_parts/{purpose}", ["prices"]),
    log:
        "results/logs/scenarios/{scenario}/prices_{purpose}.log",
    threads: threads_beside_others
    resources:
        **needs("balance_trips"),
    params:
        job=job("balance_trips"),
    script:
        "../../scripts/run_step.py"


rule send_trips:
    """Send one purpose's trips from one part of the origins."""
    input:
        **reads("send_trips", accessibility="zone_accessibility", parts=TRIP_PARTS, **DEMAND),
    output:
        in_scenario("trip_parts/{purpose}/{part}", ["sums", "trips"]),
    log:
        "results/logs/scenarios/{scenario}/trips_{purpose}_{part}.log",
    threads: threads_beside_others
    resources:
        **needs("send_trips"),
    params:
        job=job("send_trips"),
    script:
        "../../scripts/run_step.py"


rule pivot:
    """Move the observed trips as the model's move."""
    input:
        **reads(
            "pivot",
            forecast="forecast",
            observed="read_trip_table",
            zones="read_zones",
            seed="build_seed",
            skims=SKIMS,
        ),
    output:
        update("results/scenarios/{scenario}/pivot_totals.parquet"),
        in_scenario("pivoted", CONFIG.pivot),
    log:
        "results/logs/scenarios/{scenario}/pivot.log",
    threads: threads_for_pairs
    resources:
        **needs("pivot"),
    params:
        job=job("pivot"),
    script:
        "../../scripts/run_step.py"


rule auxiliary_trips:
    """Forecast trucks and external trips."""
    input:
        **reads("auxiliary_trips", traffic=LOOPS, start="auxiliary_trips", **ROUTES),
    output:
        update("results/scenarios/{scenario}/auxiliary_totals.parquet"),
        update("results/scenarios/{scenario}/auxiliary_trips.parquet"),
        update("results/scenarios/{scenario}/auxiliary_balancing.parquet"),
    log:
        "results/logs/scenarios/{scenario}/auxiliary_trips.log",
    threads: threads_for_pairs
    resources:
        **needs("auxiliary_trips"),
    params:
        job=job("auxiliary_trips"),
    script:
        "../../scripts/run_step.py"

rule feed_back:
    """Find the congested skims at which a scenario's demand and its roads agree."""
    input:
        reads("feed_back"),
    output:
        update("results/scenarios/{scenario}/congested_skims.parquet"),
        update("results/scenarios/{scenario}/feedback.parquet"),
        by_period("feed_back"),
    log:
        "results/logs/scenarios/{scenario}/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("feed_back"),
    params:
        job=job("feed_back"),
    script:
        "../../scripts/feed_back.py"


rule assign_traffic:
    """Load each period's vehicles on the roads, to equilibrium."""
    input:
        reads("assign_traffic"),
    output:
        update("results/scenarios/{scenario}/road_totals.parquet"),
        update("results/scenarios/{scenario}/unassigned.parquet"),
        update("results/scenarios/{scenario}/convergence.parquet"),
        update("results/scenarios/{scenario}/counts.parquet"),
        by_period("assign_traffic"),
    log:
        "results/logs/scenarios/{scenario}/assignment.log",
    threads: threads_for_traffic
    resources:
        **needs("assign_traffic"),
    params:
        job=job("assign_traffic"),
    script:
        "../../scripts/assign_traffic.py"

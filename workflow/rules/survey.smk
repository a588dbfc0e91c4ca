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
        "../../scripts/run_step.py"

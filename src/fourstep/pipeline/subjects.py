"""The subjects of the model. Each is a folder that may hold `steps`, and `checks` of its settings."""

# In the order in which their steps are planned, and their mistakes and notes are listed.
SUBJECTS = (
    "survey",
    "zones",
    "demand",
    "demand.population",
    "supply",
    "supply.road",
    "supply.road.skims",
    "supply.transit",
    "demand.time_of_day",
    "demand.mode",
    "demand.destination",
    "demand.generation",
    "demand.special_generators",
    "demand.externals",
    "demand.trucks",
    "demand.forecast",
    "supply.transit.assignment",
    "supply.road.assignment",
    "calibration",
    "equilibrium",
    "appraisal",
    "validation",
    "analysis",
    "summary",
    "pipeline.batches",
    "report",
)
RESULT_FOLDERS = ("inputs", "models", "estimation", "scenarios", "batches", "draws")  # in results/

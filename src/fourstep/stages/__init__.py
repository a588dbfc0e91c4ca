"""The stages of the model. Each is a folder with its settings, checks, steps and measures."""

# In the order of the chain. A stage imports only those before it.
STAGES = (
    "inputs",
    "population",
    "skims",
    "service",
    "transit",
    "periods",
    "mode",
    "destination",
    "generation",
    "auxiliary",
    "forecast",
    "assignment",
    "calibration",
    "equilibrium",
    "appraisal",
    "validation",
    "summary",
    "batches",
    "report",
)
RESULT_FOLDERS = ("inputs", "models", "estimation", "scenarios", "batches", "draws")  # in results/

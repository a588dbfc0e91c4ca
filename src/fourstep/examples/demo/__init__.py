"""The generator of the demo's files: a fictional region whose people follow known models.

It shares no code with the models that are estimated on it, so their recovery of the truth is a real test.
"""

SEED = 1979
CROSSING_OFFSET = 10_000  # the node of the crossing at a zone's middle is the zone's id plus this

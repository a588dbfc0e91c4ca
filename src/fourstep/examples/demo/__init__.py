"""The generator of the demo's files: a fictional region whose people follow known models.

It shares no code with the models that are estimated on it, so their recovery of the truth is a real test.
"""

SEED = 1979

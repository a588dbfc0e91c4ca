"""Steps, their fingerprints, and the executor that runs them over files or memory. It knows no stage."""

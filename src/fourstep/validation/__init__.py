"""The base beside the survey, the counts and the guidelines."""

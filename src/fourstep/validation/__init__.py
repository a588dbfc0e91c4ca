"""Validation: comparing the base forecast with the survey, the traffic counts and the guidelines."""

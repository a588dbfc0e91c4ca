"""Calibration of constants to targets, and of regional factors to counts."""

"""Calibration to traffic counts: a few regional factors, fitted to the counts that are not held out."""

"""Timetables: GTFS feeds, and plain tables of lines."""

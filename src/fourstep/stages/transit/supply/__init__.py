"""From a timetable to each period's network, and what is found on it. A plan need not import any of this."""

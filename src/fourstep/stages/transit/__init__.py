"""Transit: its lines as a scenario leaves them, and their skims by optimal strategies."""

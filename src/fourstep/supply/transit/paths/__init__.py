"""Transit paths, by optimal strategies."""

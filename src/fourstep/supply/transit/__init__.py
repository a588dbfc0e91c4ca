"""Transit: lines, walk access, optimal strategies, skims and assignment."""

"""From the user's table of links to a graph."""

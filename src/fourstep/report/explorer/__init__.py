"""The explorer: one page with a map, its data and BokehJS, which needs no other file and no network."""

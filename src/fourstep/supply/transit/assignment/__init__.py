"""Transit assignment: riders on the lines, and their boardings beside those observed."""

"""Road assignment, alone and in a study, and its feedback to demand."""

"""Feedback of congestion into demand."""

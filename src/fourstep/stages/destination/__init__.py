"""Destination choice: its estimation, and the accessibility that it gives."""

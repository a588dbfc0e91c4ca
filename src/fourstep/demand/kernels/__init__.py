"""The compiled inner loops of mode and destination choice."""

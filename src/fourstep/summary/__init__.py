"""The tables that span scenarios."""

"""Destination choice, the gravity model, shadow prices and accessibility."""

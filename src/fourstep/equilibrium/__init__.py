"""The loop in which demand and supply come to agree."""

"""The work of each rule: read its inputs, call the numerical packages, write its results."""

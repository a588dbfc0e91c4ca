"""The steps that plan this subject, read its inputs and write its results."""

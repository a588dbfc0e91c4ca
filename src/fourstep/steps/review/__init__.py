"""What is made of the finished forecasts: summaries, validation and the report."""

"""The level of service: road skims along each mode's path, over each purpose's periods."""

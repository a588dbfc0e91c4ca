"""What every subject's steps share."""

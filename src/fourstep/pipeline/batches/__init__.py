"""Many scenarios or draws in one job."""

"""The checks of the base against guidelines. Each says if its figure was calibrated, when passing proves nothing."""

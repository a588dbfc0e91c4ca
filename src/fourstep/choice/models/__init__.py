"""Model files. Each family checks its specification, builds its likelihood and predicts."""

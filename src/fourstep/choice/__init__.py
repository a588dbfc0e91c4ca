"""Choice and count models: their files, families, estimation and numerics."""

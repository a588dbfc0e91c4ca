"""Travel demand: who lives where, how many trips they make, where to, by which mode, and when."""

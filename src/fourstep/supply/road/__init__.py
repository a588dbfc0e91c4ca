"""Roads: the network, shortest paths, the delay function, assignment and skims."""

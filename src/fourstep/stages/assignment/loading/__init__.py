"""One period's assignment. It needs the compiler, so it is imported only when traffic is loaded."""

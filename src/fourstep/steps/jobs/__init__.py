"""What every step runs in: its job, its progress, and the ways to start one."""

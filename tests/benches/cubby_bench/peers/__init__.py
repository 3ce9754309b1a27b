"""Programs that each run in a process of their own, so that none slows the load generator."""

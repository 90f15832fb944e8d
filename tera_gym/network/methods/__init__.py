"""The network task's baselines, one in each file."""

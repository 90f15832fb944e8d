"""Pictures of the network task. Matplotlib is imported on first use."""

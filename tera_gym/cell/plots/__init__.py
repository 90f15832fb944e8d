"""Pictures of allocations and episodes."""

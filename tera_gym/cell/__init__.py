"""The paper's family of tasks: one access point, and one allocation of its band and power."""

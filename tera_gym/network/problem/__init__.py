"""The network problem: instances, the scenarios that they are drawn from, and schedules."""

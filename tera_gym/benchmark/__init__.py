"""Test suites, and the scores of policies on them."""

from tera_gym.benchmark.suites import suite

__all__ = ["suite"]

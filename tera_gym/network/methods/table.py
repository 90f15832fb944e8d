"""The network task's methods by name."""

from collections.abc import Mapping

from tera_gym.methods import Method

METHODS: Mapping[str, Method] = {}

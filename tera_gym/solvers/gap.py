"""How far a solution is from a bound."""


def gap(reached: float, upper_bound: float | None) -> float | None:
    """The share of `upper_bound` that `reached` falls short of it, if there is a bound."""
    if upper_bound is None:
        return None
    return max(0.0, 1 - reached / upper_bound) if upper_bound else 0.0

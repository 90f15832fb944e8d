"""How evenly devices are served."""

from tera_gym._arrays import Floats


def jain_index(amounts: Floats) -> float:
    """Jain's fairness: 1 if all K amounts are equal, and 1/K if one device has it all."""
    if not amounts.any():
        return 1.0
    shares = amounts / amounts.max()  # squares of tiny amounts would underflow
    return float(shares.sum() ** 2 / (len(shares) * (shares**2).sum()))

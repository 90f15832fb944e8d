"""A proven bound on the TC of every schedule. docs/network-methods.md derives it.

The proof is relaxation.py and certificate.py. The other files only search for good prices.
"""

from tera_gym.network.bound.certificate import Certificate, Prices, Split, check_certificate
from tera_gym.network.bound.relaxation import Link
from tera_gym.network.bound.search import Bound, prove_bound, upper_bound

__all__ = [
    "Bound",
    "Certificate",
    "Link",
    "Prices",
    "Split",
    "check_certificate",
    "prove_bound",
    "upper_bound",
]

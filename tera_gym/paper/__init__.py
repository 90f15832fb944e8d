"""The paper's ten figures, and checks of what its text says about them."""

from tera_gym.paper.claims import Claim
from tera_gym.paper.reproduction import reproduce

__all__ = ["Claim", "reproduce"]

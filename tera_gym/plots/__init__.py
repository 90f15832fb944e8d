"""Pictures of allocations, spectra and scores. Matplotlib is imported on first use."""

from tera_gym.plots.allocation import save_allocation
from tera_gym.plots.episode import record_episode, save_episode
from tera_gym.plots.scores import save_learning_curve, save_profile
from tera_gym.plots.spectrum import save_spectrum

__all__ = [
    "record_episode",
    "save_allocation",
    "save_episode",
    "save_learning_curve",
    "save_profile",
    "save_spectrum",
]

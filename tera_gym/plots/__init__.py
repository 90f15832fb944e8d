"""Pictures of allocations, spectra and scores. Matplotlib is imported on first use."""

from typing import TYPE_CHECKING

from tera_gym._moved import moved_attributes
from tera_gym.plots.runs import save_learning_curves
from tera_gym.plots.scores import save_learning_curve, save_profile
from tera_gym.plots.spectrum import save_spectrum

if TYPE_CHECKING:
    from tera_gym.cell.plots.allocation import save_allocation
    from tera_gym.cell.plots.episode import record_episode, save_episode

__all__ = [
    "record_episode",
    "save_allocation",
    "save_episode",
    "save_learning_curve",
    "save_learning_curves",
    "save_profile",
    "save_spectrum",
]
__getattr__ = moved_attributes(__name__)

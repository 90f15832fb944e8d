"""Molecular absorption and the link budget."""

from tera_gym.channel.atmosphere import Atmosphere
from tera_gym.channel.link_budget import (
    absorption_loss_db,
    dbm_to_w,
    path_loss_db,
    spreading_loss_db,
    w_to_dbm,
)
from tera_gym.channel.spectrum import Spectrum

__all__ = [
    "Atmosphere",
    "Spectrum",
    "absorption_loss_db",
    "dbm_to_w",
    "path_loss_db",
    "spreading_loss_db",
    "w_to_dbm",
]

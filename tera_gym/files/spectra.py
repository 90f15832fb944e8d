"""Absorption tables."""

import os

import numpy as np

from tera_gym.channel import Spectrum


def read_spectrum(
    path: str | os.PathLike[str], *, frequency_path: str | os.PathLike[str]
) -> Spectrum:
    """Read TeraSim's pair of files: absorption in 1/m, and frequencies in Hz."""
    return Spectrum(np.loadtxt(frequency_path), np.loadtxt(path))

"""The numbers behind the picture of a spectrum."""

from collections.abc import Sequence

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import Atmosphere, Spectrum, limits, p676, path_loss_db
from tera_gym.files import write_csv
from tera_gym.plots.canvas import PICTURE_FORMATS, PathLike, format_of
from tera_gym.plots.spectrum import save_spectrum

SPECTRUM_FORMATS = (*PICTURE_FORMATS, "csv")
_THZ_BAND_HZ = (0.1e12, 10e12)
_POINTS, _MOST_POINTS = 1801, 1_000_000


def band_of(medium: Atmosphere | Spectrum) -> tuple[float, float]:
    """A table's range above 0 Hz, or as much of the terahertz band as the air's model covers."""
    if isinstance(medium, Spectrum):
        return float(medium.frequencies_hz[medium.frequencies_hz > 0][0]), medium.band_hz[1]
    return (_THZ_BAND_HZ[0], p676.BAND_HZ[1]) if medium.model == "p676" else _THZ_BAND_HZ


def sample_spectrum(
    medium: Atmosphere | Spectrum,
    band_hz: tuple[float, float] | None = None,
    points: int | None = None,
) -> tuple[Floats, Floats]:
    """Frequencies in the band and their absorption. Without `points`, a table keeps its rows.

    A band must be clear of a table's unusable rows. Without a band, they are left out.
    """
    low, high = band_hz or band_of(medium)
    if not 0 < low <= high < np.inf:
        raise ValueError(
            f"The band is {low / 1e9:g} to {high / 1e9:g} GHz; give two frequencies above zero, "
            "the lower first."
        )
    if points is None and isinstance(medium, Spectrum):
        rows = medium.frequencies_hz
        frequencies = np.union1d([low, high], rows[(rows > low) & (rows < high)])
    else:
        count = _checks.integer("points", _POINTS if points is None else points, 2, _MOST_POINTS)
        frequencies = np.unique(np.linspace(low, high, count))
    if isinstance(medium, Spectrum) and band_hz:
        medium.check_known(low, high)
    elif isinstance(medium, Spectrum):
        frequencies = frequencies[medium.knows(frequencies)]
    return frequencies, medium.absorption_per_m(frequencies)


def spectrum_rows(
    frequencies_hz: Floats, absorption_per_m: Floats, distances_m: Sequence[float]
) -> list[dict[str, float]]:
    """A row per frequency: absorption, and path loss without antenna gains at each distance."""
    columns = {"frequency_hz": frequencies_hz, "absorption_per_m": absorption_per_m}
    for distance in _checks.vector("distances_m", distances_m, *limits.DISTANCE_M):
        name = f"path_loss_at_{distance:.15g}_m_db"
        columns[name] = path_loss_db(frequencies_hz, absorption_per_m, distance)
    rows = np.column_stack(list(columns.values())).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def export_spectrum(
    frequencies_hz: Floats, absorption_per_m: Floats, path: PathLike, distances_m: Sequence[float]
) -> None:
    """Write the rows as CSV, or their picture, as the file's name asks."""
    if format_of(path, SPECTRUM_FORMATS) == "csv":
        write_csv(path, spectrum_rows(frequencies_hz, absorption_per_m, distances_m))
    else:
        save_spectrum(frequencies_hz, absorption_per_m, path, distances_m)

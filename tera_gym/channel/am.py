"""Absorption up to 10 THz from Scott Paine's line-by-line model am, through am-python."""

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats

BAND_HZ = (1e9, 1e13)

# One uniform layer, one metre thick, whose opacity is therefore K_abs. The two tolerances of zero
# keep every line and leave the humidity unrounded, so that results vary smoothly.
_CONFIGURATION = """\
f {low!r} GHz {high!r} GHz {step!r} GHz
output f GHz tau neper
tol 0
selfbroad_vmr_tol 0
T0 2.7 K
layer
P {pressure!r} mbar
T {temperature!r} K
h 1 m
column dry_air vmr
column h2o vmr {vapor!r}
"""
# Lines widen with the density of the air. This step is 0.1 GHz at sea level, and resolves them.
_STEP_GHZ_K_PER_HPA = 0.03
_POINTS_PER_RUN = 80  # starting am costs as much as this many frequencies
_SPLINE_DEGREE = 5
_MARGIN_STEPS = 4


def absorption_per_m(
    frequencies_hz: Floats, temperature_k: float, pressure_hpa: float, vapor_hpa: float
) -> Floats:
    """K_abs in 1/m, in the shape of `frequencies_hz`. `pressure_hpa` includes `vapor_hpa`.

    am computes only at the multiples of one step. So it runs once for each frequency or, where
    that is slower, once on a fine grid that is then interpolated.
    """
    _check_band(frequencies_hz)
    _checks.require_extra("am", 'The absorption model "am"', "am")
    wanted, index = np.unique(np.ravel(frequencies_hz) / 1e9, return_inverse=True)
    air = {
        "temperature": float(temperature_k),
        "pressure": float(pressure_hpa),
        "vapor": float(vapor_hpa / pressure_hpa),
    }
    step = min(_STEP_GHZ_K_PER_HPA * air["pressure"] / air["temperature"], 0.1)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "air.amc")
        if len(wanted) > 1 and np.ptp(wanted) / step < _POINTS_PER_RUN * (len(wanted) - 1):
            values = _interpolated(file, air, wanted, step)
        else:
            values = np.array([_at(file, air, frequency, step) for frequency in wanted.tolist()])
    return values[index].reshape(np.shape(frequencies_hz))


def _check_band(frequencies_hz: Floats) -> None:
    low, high = BAND_HZ
    outside = np.extract((frequencies_hz < low) | (frequencies_hz > high), frequencies_hz)
    if outside.size:
        fix = "use a spectrum table" if outside[0] > high else "frequencies are in Hz"
        raise ValueError(
            f'The frequency {outside[0]:g} Hz is outside the absorption model "am", which covers '
            f"1 GHz to 10 THz; {fix}."
        )


def _at(file: Path, air: dict[str, float], frequency_ghz: float, step_ghz: float) -> float:
    step = frequency_ghz / min(math.ceil(frequency_ghz / step_ghz), 10**8)  # am counts in 32 bits
    _, (value,) = _run(file, air, frequency_ghz - step / 4, frequency_ghz + step / 4, step)
    return float(value)


def _interpolated(file: Path, air: dict[str, float], wanted_ghz: Floats, step_ghz: float) -> Floats:
    from scipy.interpolate import make_interp_spline

    margin = _MARGIN_STEPS * step_ghz
    low, high = float(wanted_ghz[0] - margin), float(wanted_ghz[-1] + margin)
    grid, values = _run(file, air, low, high, step_ghz)
    return np.exp(make_interp_spline(grid, np.log(values), _SPLINE_DEGREE)(wanted_ghz))


def _run(
    file: Path, air: dict[str, float], low: float, high: float, step: float
) -> tuple[Floats, Floats]:
    """The multiples of `step` from `low` to `high` in GHz, and K_abs at each."""
    import am

    def compute() -> tuple[Floats, Floats]:
        model = am.Model(file, [])
        model.compute()
        return np.array(model.frequency), np.array(model.outputs["opacity"])

    file.write_text(_CONFIGURATION.format(low=low, high=high, step=step, **air), "utf-8")
    try:
        # OpenMP's workers live as long as the thread that started them. A forked process has
        # none of them, and would wait for them for ever if that thread were still in use.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(compute).result()
    except am.AmError as error:
        raise ValueError(
            f"am cannot model air at {air['temperature']:g} K and {air['pressure']:g} hPa "
            f"({' '.join(str(error).split())[:200]}); use a spectrum table."
        ) from None

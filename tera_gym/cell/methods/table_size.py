"""The limit on methods that hold a value for every device on every subwindow."""

from tera_gym.cell.problem import Instance

MAX_PAIRS = 10**8


def check_table_fits(instance: Instance) -> None:
    """Refuse an instance whose K × N table would take gigabytes."""
    pairs = instance.n_devices * instance.n_subwindows
    if pairs > MAX_PAIRS:
        raise ValueError(
            f"{instance.n_devices} devices on {instance.n_subwindows} subwindows make a table of "
            f"{8 * pairs / 1e9:.1f} GB; keep K × N at or below {MAX_PAIRS:,}, or use 'greedy'."
        )

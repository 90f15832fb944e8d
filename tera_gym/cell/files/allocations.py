"""An allocation with its devices' names, as rows, CSV or JSON."""

from collections.abc import Sequence
from typing import Any

from tera_gym import _checks
from tera_gym.cell.problem import Allocation, Instance, check_allocation
from tera_gym.files import records
from tera_gym.files.csv_output import write_csv
from tera_gym.files.documents import write_document
from tera_gym.files.source import FilePath, as_path


def allocation_rows(
    instance: Instance, allocation: Allocation, names: Sequence[str] | None = None
) -> list[dict[str, Any]]:
    """One dict of plain values for each device. Devices and subwindows are counted from 0."""
    check_allocation(instance, allocation, tolerance=1e-6)
    count = instance.n_devices
    columns: dict[str, Sequence[Any]] = {"device": range(count)}
    if names is not None:
        columns["name"] = _checks.names("names", names, count)
    arrays = {
        "subwindow": allocation.subwindows,
        "frequency_hz": instance.frequencies_hz[allocation.subwindows],
        "power_w": allocation.powers_w,
        "distance_m": allocation.distances_m,
        "rate_bps": allocation.rates_bps,
        "min_rate_bps": instance.min_rates_bps,
        "transport_capacity_m_bps": allocation.rates_bps * allocation.distances_m,
    }
    columns |= {key: values.tolist() for key, values in arrays.items() if values is not None}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def write_allocation(
    instance: Instance, allocation: Allocation, path: FilePath, names: Sequence[str] | None = None
) -> None:
    """Write a .csv with a row for each device, or a .json that `read_json` restores exactly."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise ValueError(f"Cannot write an allocation as {path}; end the name in .csv or .json.")
    rows = allocation_rows(instance, allocation, names)
    if suffix == ".csv":
        write_csv(path, rows)
        return
    notes = {
        "names": None if names is None else [row["name"] for row in rows],
        "frequencies_hz": [row["frequency_hz"] for row in rows],
        "transport_capacity": allocation.transport_capacity,
    }
    write_document(path, records.to_dict(allocation) | notes)

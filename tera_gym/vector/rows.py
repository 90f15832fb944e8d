"""Arrays, or dicts of arrays, with a row for each env."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tera_gym._arrays import Array, Ints

Columns = dict[str, Array]


def where(flags: Array) -> Ints:
    """The envs whose flag is set."""
    return flags.nonzero()[0]


def one_each(what: str, values: Sequence[Any], num_envs: int) -> Sequence[Any]:
    """Return `values` if there is one for each env."""
    if len(values) != num_envs:
        raise ValueError(
            f"There are {len(values)} {what} for {num_envs} envs; give one, or one for each env."
        )
    return values


def taken(batched: Any, envs: Ints) -> list[Any]:
    """A copy of each of these envs' rows."""
    if not isinstance(batched, dict):
        return list(batched[envs])
    parts = [taken(part, envs) for part in batched.values()]
    return [dict(zip(batched, row, strict=True)) for row in zip(*parts, strict=True)]


def assign(target: Any, source: Any, envs: Ints) -> None:
    """Copy these envs' rows."""
    if isinstance(target, dict):
        for key, part in target.items():
            assign(part, source[key], envs)
    else:
        target[envs] = source[envs]


def replaced(batched: Any, flags: Array, row: Any) -> Any:
    """A copy with `row` where the flag is set, or None if `batched` has the wrong form."""
    try:
        if isinstance(row, Mapping):
            parts = {key: replaced(part, flags, row[key]) for key, part in batched.items()}
            return None if any(part is None for part in parts.values()) else parts
        rows = np.array([row if flag else old for old, flag in zip(batched, flags, strict=True)])
        return None if rows.dtype == object else rows
    except (AttributeError, KeyError, TypeError, ValueError):
        return None


def infos(columns: Columns, present: Array) -> dict[str, Any]:
    """Infos in Gymnasium's form, where `_key` says which envs have `key`."""
    result = {}
    for key, column in columns.items():
        result[key], result["_" + key] = column, present.copy()
    return result


def final_infos(observations: Any, columns: Columns, ended: Array) -> dict[str, Any]:
    """The infos that keep the ended envs' last results, where they restart in the same step."""
    envs, last_observations = where(ended), np.empty(len(ended), object)
    for i, observation in zip(envs.tolist(), taken(observations, envs), strict=True):
        last_observations[i] = observation
    last = {key: np.zeros(column.shape, column.dtype) for key, column in columns.items()}
    assign(last, columns, envs)
    final: Any = {"final_obs": last_observations, "final_info": infos(last, ended)}
    return infos(final, ended)


def unbatched(infos: dict[str, Any], envs: Any = slice(None)) -> list[dict[str, Any]]:
    """Each of these envs' own info, without what `final_infos` added."""
    keys = [key for key in infos if key[0] != "_" and key not in ("final_obs", "final_info")]
    columns = [infos[key][envs] for key in keys]
    values = [column.tolist() if column.ndim == 1 else column for column in columns]
    return [dict(zip(keys, row, strict=True)) for row in zip(*values, strict=True)]

"""Files of plain tensors with versioned JSON settings, in the safetensors format. No pickle."""

import hashlib
import json
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from tera_gym.files.atomic import atomic_write

FORMAT_VERSIONS = {"agent": 1, "checkpoint": 1}

_METADATA_KEY = "tera-gym"


def write_tensors(
    path: Path, kind: str, settings: dict[str, Any], tensors: dict[str, Tensor]
) -> None:
    """Write an "agent" or a "checkpoint" atomically."""
    tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    header = {
        "format": f"tera-gym {kind}",
        "version": FORMAT_VERSIONS[kind],
        "settings": settings,
        "sha256": _checksum(settings, tensors),
    }
    with atomic_write(path) as draft:
        draft.write_bytes(safetensors.torch.save(tensors, {_METADATA_KEY: json.dumps(header)}))


def read_tensors(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The settings and tensors of a file of this kind."""
    if not path.is_file():
        raise ValueError(f"There is no {kind} file {path}; check the path.")
    damaged = f"{path} is damaged or is no tera-gym {kind}"
    fix = "restore it from a copy, or train again"
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})[_METADATA_KEY])
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        found, version = header["format"], int(header["version"])
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError):
        raise ValueError(f"{damaged}; {fix}.") from None
    if found != f"tera-gym {kind}":
        raise ValueError(
            f"{path} is a {found} and no {kind}; give the {kind}.safetensors of its run."
        )
    if version > FORMAT_VERSIONS[kind]:
        raise ValueError(
            f"{path} has format version {version}, and this tera-gym reads up to "
            f"{FORMAT_VERSIONS[kind]}; upgrade tera-gym."
        )
    if header.get("sha256") != _checksum(header.get("settings"), tensors):
        raise ValueError(f"{damaged}: its checksum does not match; {fix}.")
    return header["settings"], tensors


def _checksum(settings: Any, tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(f"{name}{list(tensors[name].shape)}".encode())
        digest.update(tensors[name].double().numpy().tobytes())
    return digest.hexdigest()

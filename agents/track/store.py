"""The finished results: a small JSON file for each cell and for each tuning."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from tera_gym.files.atomic import atomic_write
from tera_gym.files.documents import check_version, read_document
from tera_gym.files.source import about

from .plan import ROWS

Document = dict[str, Any]


class Store:
    """The results, the page and the tuned settings of the clone at `root`."""

    def __init__(self, root: Path) -> None:
        self.results = root / "agents" / "track" / "results"
        self.page = root / "docs" / "comparing.md"
        self.dispatch_page = root / "docs" / "dispatch.md"
        self.tuned = root / "tera_gym" / "agents" / "tuned"
        self.coverage = self.results / "coverage.json"

    def cell_file(self, row: str, task: str, steps: int) -> Path:
        """Where a cell's runs are. Users' names that differ only in signs get different files."""
        name = "-".join(re.findall(r"[a-z0-9]+", row.lower()))[:60]
        if row not in [each.name for each in ROWS]:
            name += "-" + hashlib.sha256(row.encode()).hexdigest()[:6]
        return self.results / task / f"{name}-{steps}.json"

    def tuning_file(self, algorithm: str, task: str) -> Path:
        """Where an algorithm's trials are."""
        return self.results / "tuning" / f"{algorithm}-{task}.json"

    def cells(self, task: str) -> list[Document]:
        """All that is stored for a task, finished or not."""
        return [read(path) for path in sorted((self.results / task).glob("[!.]*.json"))]


def read(path: Path) -> Document:
    """The file's content, or nothing if there is no file."""
    if not path.exists():
        return {}
    with about(path):
        document = read_document(path)
        check_version(document["version"])
    return document


def write(path: Path, document: Document) -> None:
    """Write atomically, with a line for each entry of a list, so that a diff shows each run."""

    def text(value: Any) -> str:
        if not isinstance(value, list):
            return json.dumps(value)
        return "[\n  " + ",\n  ".join(json.dumps(each, allow_nan=False) for each in value) + "\n ]"

    lines = (f' "{key}": {text(value)}' for key, value in ({"version": 1} | document).items())
    with atomic_write(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

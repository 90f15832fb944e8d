"""Finished measurements on disk, so that an interrupted benchmark can resume."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from tera_gym.benchmark.play import Measurement

# Part of every file's name, so that files of another layout are never read.
FORMAT_VERSION = 1


class Journal:
    """A folder with one file for each topic, and one line for each instance's measurement.

    A topic is a digest of everything that a measurement depends on but the instance, so rows of
    other settings, other weights or other versions are in other files.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self.reused = 0  # the number of measurements that were found
        self._opened: set[Path] = set()

    def read(self, topic: str, instances: Iterable[str]) -> dict[str, Measurement]:
        """What there is on these instances. A line that a kill cut short is left out."""
        path = self._path(topic)
        self.folder.mkdir(parents=True, exist_ok=True)
        path.touch()  # a folder that cannot be written shows before any work is done
        self._opened.add(path)
        found = {}
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError):
                instance, values = json.loads(line)
                found[instance] = Measurement(**values)
        wanted = {instance: found[instance] for instance in instances if instance in found}
        self.reused += len(wanted)
        return wanted

    def add(self, topic: str, instance: str, measurement: Measurement) -> None:
        """Append a line. It starts with its newline, which ends one that was cut short."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with self._path(topic).open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([instance, measurement._asdict()]))

    def discard(self, *, only_empty: bool = False) -> None:
        """Remove the files that were read, and the folder if nothing else is in it."""
        for path in self._opened:
            with contextlib.suppress(OSError):
                if not (only_empty and path.stat().st_size):
                    path.unlink()
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, topic: str) -> Path:
        return self.folder / f"v{FORMAT_VERSION}-{topic}.jsonl"

"""Finished measurements on disk, so that an interrupted benchmark can resume."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from tera_gym.benchmark.play import Measurement
from tera_gym.benchmark.versions import digest
from tera_gym.files.atomic import writing

# Part of every file's name, so that files of another layout are never read.
FORMAT_VERSION = 3


class Journal:
    """A folder with one file for each series, and one line for each episode's measurement.

    A series is one policy's measurements under one set of settings, weights and versions. It
    is named by a digest of all those.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self.reused = 0  # the number of measurements that were found
        self._opened: set[Path] = set()

    def read(self, series: str, episodes: Iterable[str]) -> dict[str, Measurement]:
        """What there is on these episodes. A line that is cut short or damaged is left out."""
        path = self._path(series)
        self.folder.mkdir(parents=True, exist_ok=True)
        path.touch()  # a folder that cannot be written shows before any work is done
        self._opened.add(path)
        found = {}
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError):
                episode, stored, checksum = json.loads(line)
                if checksum == digest(episode, stored):
                    found[episode] = stored
        wanted = {episode: found[episode] for episode in episodes if episode in found}
        self.reused += len(wanted)
        return wanted

    def add(self, series: str, episode: str, measurement: Measurement) -> None:
        """Append a line. It starts with its newline, which ends one that was cut short."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self._path(series)
        with writing(path), path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([episode, measurement, digest(episode, measurement)]))

    def discard(self, *, only_empty: bool = False) -> None:
        """Remove the files that were read, and the folder if nothing else is in it."""
        for path in self._opened:
            with contextlib.suppress(OSError):
                if not (only_empty and path.stat().st_size):
                    path.unlink()
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, series: str) -> Path:
        return self.folder / f"v{FORMAT_VERSION}-{series}.jsonl"

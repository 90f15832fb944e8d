import csv
import errno
import json
import os

import numpy as np
import pytest

from tera_gym import Instance
from tera_gym.cell.problem.allocation import allocate
from tera_gym.files import read_devices, read_json, write_allocation, write_csv
from tera_gym.files.atomic import atomic_write

NAMES = ("=1+1", "-2", "@x", "'=quoted", "[bold]x", 'O\'Hara, "Jr"', "007", "Café", "#1")
K = len(NAMES)
INSTANCE = Instance(
    frequencies_hz=500e9 + 1e9 * np.arange(K),
    absorption_per_m=np.full(K, 0.1),
    subwindow_bandwidth_hz=1e9,
    total_power_w=1,
    distances_m=np.arange(1, K + 1) / 3,
)
ALLOCATION = allocate(INSTANCE, np.arange(K)[::-1], np.full(K, 1 / K), INSTANCE.distances_m)


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_an_allocation_as_csv_keeps_names_as_text(tmp_path):
    write_allocation(INSTANCE, ALLOCATION, tmp_path / "a.CSV", NAMES)
    rows = read_rows(tmp_path / "a.CSV")
    assert [row["name"] for row in rows] == ["'" + name for name in NAMES[:4]] + list(NAMES[4:])
    assert [float(row["rate_bps"]) for row in rows] == ALLOCATION.rates_bps.tolist()
    assert float(rows[0]["frequency_hz"]) == 508e9


def test_guarded_names_are_read_back_as_they_were(tmp_path):
    write_csv(tmp_path / "a.csv", [{"distance_m": 1, "name": name} for name in NAMES])
    assert read_devices(tmp_path / "a.csv").names == NAMES


def test_an_allocation_as_json_has_names_and_is_read_back(tmp_path):
    write_allocation(INSTANCE, ALLOCATION, tmp_path / "a.json", NAMES)
    assert json.loads((tmp_path / "a.json").read_text("utf-8"))["names"] == list(NAMES)
    assert read_json(tmp_path / "a.json") == ALLOCATION


@pytest.mark.parametrize(("name", "names"), [("a.txt", None), ("a.csv", ["one"])])
def test_a_refused_allocation_writes_nothing(tmp_path, name, names):
    with pytest.raises(ValueError, match=r"\.csv or \.json|one for each"):
        write_allocation(INSTANCE, ALLOCATION, tmp_path / name, names)
    assert not list(tmp_path.iterdir())


def test_csv_keeps_numbers_and_gaps(tmp_path):
    write_csv(tmp_path / "a.csv", [{"a": np.float64(-0.1), "b": None}, {"=c": "\tx"}])
    assert (tmp_path / "a.csv").read_bytes() == b"a,b,'=c\r\n-0.1,,\r\n,,'\tx\r\n"


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "a.png"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as draft:
        assert (draft.parent, draft.suffix) == (tmp_path, ".png")
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), target.read_text("utf-8")) == ([target], "old")


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")
def test_links_modes_and_pipes_survive(tmp_path):
    target, link, pipe = (tmp_path / name for name in ("target", "link", "pipe"))
    target.touch(mode=0o600)
    link.symlink_to(target)
    with atomic_write(link) as draft:
        draft.write_text("new")
    assert (link.is_symlink(), target.read_text("utf-8"), target.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )
    os.mkfifo(pipe)
    with atomic_write(pipe):
        pass
    assert pipe.is_fifo()


def test_makes_folders_and_names_what_is_in_the_way(tmp_path):
    write_csv(tmp_path / "new" / "a.csv", [{"a": 1}])
    for path in tmp_path / "new", tmp_path / "new" / "a.csv" / "b.csv":
        with pytest.raises(ValueError, match="Cannot write"):
            write_csv(path, [{"a": 1}])


def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path):
    target = tmp_path / "a.csv"
    target.write_text("old")
    with pytest.raises(OSError, match=r"No space left.*a\.csv'"), atomic_write(target):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (list(tmp_path.iterdir()), target.read_text("utf-8")) == ([target], "old")


def test_a_file_that_windows_holds_open_is_waited_for(tmp_path, monkeypatch):
    target, refusals = tmp_path / "a.csv", [PermissionError(errno.EACCES, "Access is denied")] * 4
    replace = type(target).replace

    def locked(draft, path):
        if refusals:
            raise refusals.pop()
        replace(draft, path)

    monkeypatch.setattr("tera_gym.files.atomic._WAITS_S", (0, 0))
    monkeypatch.setattr(type(target), "replace", locked)
    with pytest.raises(ValueError, match="close it in other programs"):
        write_csv(target, [{"a": 1}])
    write_csv(target, [{"a": 2}])
    assert (list(tmp_path.iterdir()), target.read_bytes().split()) == ([target], [b"a", b"2"])

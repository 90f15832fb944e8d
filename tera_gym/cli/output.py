"""What commands print. Results go to stdout; notes and progress go to stderr.

No text is ever read as markup, and no cell is ever cut short.
"""

import contextlib
import json
import sys
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_COLUMN_GAP = 2


def say(text: str = "") -> None:
    """Print a line of the result."""
    print(_printable(text))


def note(text: str) -> None:
    """Print a line that is not part of the result."""
    print(_printable(text), file=sys.stderr, flush=True)


def print_json(data: Any) -> None:
    """Print strict JSON. A command that calls this prints nothing else to stdout."""
    print(json.dumps(data, indent=2, allow_nan=False))


def print_table(
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    title: str | None = None,
    left: Collection[int] = (0,),
    wrap: Collection[int] = (),
) -> None:
    """Print a table. One that is wider than the terminal comes in parts, each with column 0.

    Args:
        headers: A newline in one breaks it over two lines.
        left: The columns that hold text. The others hold numbers and are aligned right.
        wrap: The columns of prose, which may be wrapped to fit.
    """
    console = Console(markup=False, highlight=False, emoji=False)
    headers = ["\n".join(map(_printable, header.split("\n"))) for header in headers]
    rows = [[_printable(cell) for cell in row] for row in rows]
    widths = [
        _COLUMN_GAP + max(map(cell_len, [*header.split("\n"), *(row[i] for row in rows)]))
        for i, header in enumerate(headers)
    ]
    room = console.width if console.is_terminal else sum(widths)
    _narrow(widths, wrap, room)
    if title:
        say(title)
    for number, columns in enumerate(_parts(widths, room)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for i in columns:
            justify: Any = "left" if i in left or i in wrap else "right"
            width = widths[i] - _COLUMN_GAP
            table.add_column(Text(headers[i]), justify=justify, width=width, overflow="fold")
        for row in rows:
            table.add_row(*(Text(row[i]) for i in columns))
        console.size = (sum(widths[i] for i in columns) + _COLUMN_GAP, console.height)
        if number:
            say()
        console.print(table)


def _narrow(widths: list[int], wrap: Collection[int], room: int) -> None:
    spare = room - sum(width for i, width in enumerate(widths) if i not in wrap)
    for i in wrap:
        widths[i] = min(widths[i], max(24, spare // len(wrap)))


def _parts(widths: Sequence[int], room: int) -> list[list[int]]:
    parts = [[0]]
    for column in range(1, len(widths)):
        needed = sum(widths[i] for i in [*parts[-1], column]) - _COLUMN_GAP
        if needed > room and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(column)
    return parts


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that moves a bar, which only a terminal shows."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not console.is_terminal,
    ) as progress:
        bar = progress.add_task(_printable(description), total=None)
        yield lambda done, total: progress.update(bar, completed=done, total=total)


def _printable(text: str) -> str:
    """The text with escapes for control characters and for those that stdout cannot encode."""
    if not text.isprintable():
        text = "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)

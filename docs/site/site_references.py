"""A Sphinx extension that writes the references of the API and of the commands."""

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

from tera_gym.cli import app as cli

_ENV_PART = re.compile(r"^(Actions?|Agents|Observations?|Rewards?|Start|End|Version): ")


def _api(page: str) -> Iterator[str]:
    """Each module in the page's table, with the names of its `__all__`."""
    shown: dict[int, str] = {}
    for module in re.findall(r"^\| `(tera_gym[\w.]*)`", page, re.MULTILINE):
        yield f"\n## {module}\n\n```{{eval-rst}}\n.. module:: {module}\n"
        imported = importlib.import_module(module)
        for name in imported.__all__:
            value = getattr(imported, name)
            first = shown.setdefault(id(value), f"{module}.{name}")
            if first != f"{module}.{name}":
                yield f".. data:: {name}\n\n   The same as :obj:`{first}`.\n"
            elif isinstance(value, type):
                yield f".. autoclass:: {name}\n   :members:\n"
            elif callable(value):
                yield f".. autofunction:: {name}\n"
            elif isinstance(value, str):
                yield f".. data:: {name}\n   :value: {value!r}\n"
            elif hasattr(value, "keys"):
                yield f".. data:: {name}\n\n   By name: `{'`, `'.join(value)}`.\n"
            else:
                yield f".. data:: {name}\n\n   `{re.sub(r'[a-z_.]+[.]', '', str(value))}`\n"
        yield "```"


def _plain(text: str) -> str:
    """Help text as Markdown, with its flags as code."""
    text = re.sub(r"([*<|_$\[])", r"\\\1", text)
    return re.sub(r"(?<![\w`])--[a-z][a-z-]*", r"`\g<0>`", text)


def _commands(page: str) -> Iterator[str]:
    """Each command's help. A panel of options that several share is listed under the first."""
    shown: dict[tuple[str, ...], str] = {}
    group: Any = typer.main.get_command(cli)
    for name, command in group.commands.items():
        yield f"\n## tera-gym {name}\n\n{_plain(command.help)}"
        panels: dict[str, list[str]] = {"": []}
        for option in command.params:
            if record := option.get_help_record(typer.Context(command)):
                row = "| `{}` | {} |".format(record[0].replace("|", r"\|"), _plain(record[1]))
                panels.setdefault(option.rich_help_panel or "", []).append(row)
        for panel, rows in panels.items():
            first = shown.setdefault(tuple(rows), name)
            if first != name:
                yield f"\n**{panel}:** as for [`{first}`](#tera-gym-{first})."
            elif rows:
                yield f"\n| {panel or 'Option'} | Meaning |\n| --- | --- |"
                yield from rows


def _extend(app: Sphinx, page: str, source: list[str]) -> None:
    if write := {"docs/api": _api, "docs/commands": _commands}.get(page):
        source[0] += "\n".join(write(source[0])) + "\n"


def _mark_up(app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Make a list of an env's parts, and links of the pages that a docstring names."""
    lines[:] = [line for line in lines if not line.startswith("Alias for field number")]
    for i, line in enumerate(lines):
        line = _ENV_PART.sub(r":\1: ", line)
        line = re.sub(r"^[A-Z]\.$", r"\\\g<0>", line)  # "N." would start a list
        lines[i] = re.sub(r"\b(docs/[\w/-]+)\.md\b", r":doc:`/\1`", line)


def _signature(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, found: str | None, returns: Any
) -> tuple[str, None] | None:
    """That of `__init__`, where a class's `__new__` takes anything."""
    if kind != "class" or not (found or "").startswith("(*arg"):
        return None
    _, *parameters = inspect.signature(value.__init__).parameters.values()
    return stringify_signature(inspect.Signature(parameters), show_annotation=False), None


def setup(app: Sphinx) -> None:
    app.connect("source-read", _extend)
    app.connect("autodoc-process-docstring", _mark_up, priority=400)  # before Napoleon
    app.connect("autodoc-process-signature", _signature)

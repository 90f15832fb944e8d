"""TOML and JSON files, as dicts."""

import dataclasses
import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from tera_gym import _checks
from tera_gym.files.atomic import atomic_write
from tera_gym.files.source import FilePath, as_path, check_guess, decode, read_bytes

VERSION = 1

# A text is matched first, so that nothing inside one is taken for a comment.
_JSON_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|(?://|#).*')
_INTEGER = re.compile(r"\b(?:int|int64|Ints)\b")


def read_document(path: FilePath) -> dict[str, Any]:
    """The keys of a TOML or JSON file, which must state its format's version."""
    text, guessed = decode(read_bytes(path))
    text = re.sub(r"(?m)^```\w*$", "", text)
    bare = _JSON_COMMENT.sub(r"\1", text)
    if guessed:
        for number, line in enumerate(bare.split("\n"), 1):
            check_guess(line, f"Line {number}")
    suffix = as_path(path).suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and bare.lstrip().startswith("{"))
    try:
        document = json.loads(bare, object_pairs_hook=lowered) if is_json else tomllib.loads(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        raise ValueError(f"It is not valid {kind}: {error}{_hint(text)}.") from None
    if not isinstance(document, dict):
        raise ValueError('It is not a JSON object; write one like {"version": 1, ...}.')
    document = lowered(document.items())
    if "version" not in document:
        line = f'"version": {VERSION}' if is_json else f"version = {VERSION}"
        raise ValueError(f"It states no format version; add {line} at the top.")
    return document


def _hint(text: str) -> str:
    for sign, fix in (
        ("\xa0", "replace its no-break spaces with plain ones"),
        ("“", "replace its curly quotes with straight ones"),
        ("\\", "write paths with / in place of \\"),
    ):
        if sign in text:
            return f"; {fix}"
    return "; correct it there"


def lowered(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """The pairs as a dict with keys in lower case, none of them given twice."""
    result = {}
    for key, value in pairs:
        if (name := str(key).strip().lower()) in result:
            raise ValueError(f"The key {name!r} is given twice; keep one.")
        result[name] = value
    return result


def with_whole_numbers(record_type: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields with 8 for 8.0 where the dataclass has integers. Many tools write only floats."""
    counts = [f.name for f in dataclasses.fields(record_type) if _INTEGER.search(str(f.type))]
    return {key: _whole(value) if key in counts else value for key, value in fields.items()}


def _whole(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def check_version(version: Any) -> None:
    """Refuse a format that this release does not know."""
    if _checks.integer("version", _whole(version), 1) > VERSION:
        raise ValueError(
            f"Its format is version {version}, and this release reads up to {VERSION}; "
            "upgrade tera-gym."
        )


def check_keys(fields: Mapping[str, Any], known: Iterable[str], needed: Iterable[str] = ()) -> None:
    """Refuse an unknown key, naming the nearest, and a missing one."""
    _checks.keywords("key", fields, list(known))
    for key in needed:
        if key not in fields:
            raise ValueError(f"The key {key!r} is missing; add it.")


def write_document(path: FilePath, document: Mapping[str, Any]) -> None:
    """Write JSON atomically, with one key on each line."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8")

"""`KEY=VALUE` changes to a bench file, such as `nodes.*.distance=3 m`."""

from typing import Any

from wpmec.bench.document import Document, KeyPath, canonical_key
from wpmec.errors import InputError
from wpmec.textfile import suggest


def override(document: Document, key: str, value: object) -> None:
    """Set a dotted key. In a list, a part is an entry's name, or `*` for all of them."""
    text = None if value is None or str(value).strip() in ("", "null") else str(value).strip()
    _assign(document, document.data, (), key.strip().split("."), text, f"--set {key}={value}")


def _assign(
    document: Document, holder: Any, path: KeyPath, parts: list[str], text: str | None, place: str
) -> None:
    for step in _steps(holder, parts[0], place):
        if len(parts) == 1:
            holder[step] = text
            document.places[*path, step] = place
            continue
        if isinstance(holder, dict) and holder.get(step) is None:
            holder[step] = {}
            document.places[*path, step] = place
        _assign(document, holder[step], (*path, step), parts[1:], text, place)


def _steps(holder: Any, part: str, place: str) -> list[Any]:
    if isinstance(holder, dict):
        return [canonical_key(part)]
    if not isinstance(holder, list):
        raise InputError(
            f"{place}: there is nothing below the key before '{part}'. Drop that part."
        )
    names = [str(entry.get("name")) if isinstance(entry, dict) else "" for entry in holder]
    chosen = [index for index, name in enumerate(names) if part in (name, "*")]
    if not chosen:
        raise InputError(f"{place}: nothing is named '{part}'. {suggest(part, [*names, '*'])}")
    return chosen

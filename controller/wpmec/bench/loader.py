"""From a bench file to a checked `Bench`, or to errors that name the line and the mend."""

import copy
import os
import re
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from wpmec.bench.document import Document, KeyPath, parse
from wpmec.bench.fields import Section
from wpmec.bench.overrides import override
from wpmec.bench.part_files import inline_parts
from wpmec.bench.paths import resolve_paths
from wpmec.bench.rules import Fault, faults, workload_faults
from wpmec.bench.schema import FORMAT_VERSION, SIMULATED, Bench
from wpmec.bench.templates import template_names, template_path
from wpmec.errors import InputError
from wpmec.textfile import read_text, suggest
from wpmec.trace.loader import trace_faults

MAX_FILE_BYTES = 1_000_000
_MAX_FAULTS_SHOWN = 10
_URI = re.compile(r"""^[^#\n]*\buri: *["']?([^\s"',}]+)""", re.MULTILINE | re.IGNORECASE)
_DEFAULTS = "node_defaults"
_BOUNDS = {"gt": "above", "ge": "at least", "le": "at most"}
_UNITS = {
    "s": "s",
    "hz": "Hz",
    "w": "W",
    "j": "J",
    "m": "m",
    "db": "dB",
    "deg": "deg",
    "ppm": "ppm",
    "bps": "bit/s",
}
_EXPECTED = {
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "text",
    "model_type": "indented 'key: value' lines",
    "tuple_type": "a list, each entry starting with '- '",
}


def load_bench(
    source: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
) -> Bench:
    """Read a bench file, or a simulated template by its name.

    `overrides` change it as `--set` does: `{"timing.block": "100 ms"}`.
    """
    path, document = _read(source)
    bench = _validate(document, path, overrides or {})
    if broken := [*faults(bench), *workload_faults(bench), *trace_faults(bench)]:
        raise _refusal(document, broken)
    return bench


def load_radio_uri(source: str | os.PathLike[str]) -> str | None:
    """The radio's URI alone, or `None` if it is simulated. No other fault may hold up a `stop`."""
    try:
        data = _read(source)[1].data
    except InputError as error:
        # A half-edited file is no YAML, yet its one URI is plain to see.
        text = read_text(Path(source), max_bytes=MAX_FILE_BYTES) if Path(source).is_file() else ""
        if len(found := set(_URI.findall(text))) != 1:
            raise InputError(f"{error}\nNothing was silenced. Give --uri.") from None
        return str(found.pop())
    radio = data.get("radio") if isinstance(data, dict) else None
    if isinstance(radio, dict) and str(radio.get("board")).lower() == SIMULATED:
        return None
    if not isinstance(radio, dict) or not radio.get("uri"):
        raise InputError(f"{source}: has no radio.uri, so nothing was silenced. Give --uri.")
    return str(radio["uri"])


def bench_from_record(
    data: Mapping[str, Any], source: str, overrides: Mapping[str, object] | None = None
) -> Bench:
    """The bench that a run recorded. Its workload is not loaded, and only changes are judged."""
    document = Document(source, copy.deepcopy(data))
    bench = _validate(document, Path(source), overrides or {})
    if overrides and (broken := list(faults(bench))):
        raise _refusal(document, broken)
    return bench


def _read(source: str | os.PathLike[str]) -> tuple[Path, Document]:
    path = file = Path(source)
    if not path.is_file() and str(source) in template_names():
        if not str(source).startswith("sim-"):
            raise InputError(
                f"{source}: is a template, whose address and limits are only examples. "
                f"Make your own file from it with: wpmec init {source} FILE"
            )
        # Files that `--set` names then count from the working folder.
        file = template_path(str(source))
    return path, parse(read_text(file, max_bytes=MAX_FILE_BYTES), str(source))


def _validate(document: Document, path: Path, overrides: Mapping[str, object]) -> Bench:
    _check_version(document)
    for key, value in overrides.items():
        override(document, key, value)
    _fill_in(document, path)
    folder = path.resolve().parent
    if broken := [*resolve_paths(document.data, folder), *inline_parts(document.data, folder)]:
        raise _refusal(document, broken)
    try:
        return Bench.model_validate(_without_blanks(document.data), context=folder)
    except ValidationError as error:
        raise _refusal(document, _schema_faults(error)) from None


def _check_version(document: Document) -> None:
    if not isinstance(document.data, dict):
        raise InputError(
            f"{document.source}: is not a bench file. Start one with: wpmec init sim-demo FILE"
        )
    version = document.data.get("version")
    if version is None:
        raise _refusal(document, [(("version",), f"is missing. Add 'version: {FORMAT_VERSION}'")])
    if str(version) != str(FORMAT_VERSION):
        message = f"is {version}, and this wpmec reads {FORMAT_VERSION}. Upgrade wpmec"
        raise _refusal(document, [(("version",), message)])


def _fill_in(document: Document, path: Path) -> None:
    """Supply what depends on the file's place, on `node_defaults` and on a node's position."""
    data = document.data
    data["name"] = data.get("name") or path.stem[:64]
    edge = data.get("edge")
    if isinstance(edge, dict) and ".py:" in str(edge.get("workload")):
        edge["workload"] = str(path.resolve().parent / str(edge["workload"]))
    defaults = data.pop(_DEFAULTS, None) or {}
    if not isinstance(defaults, dict):
        raise _refusal(document, [((_DEFAULTS,), f"must be {_EXPECTED['model_type']}")])
    nodes = data.get("nodes")
    for index, node in enumerate(nodes if isinstance(nodes, list) else []):
        if isinstance(node, dict):
            for key in defaults.keys() - node.keys():
                node[key] = defaults[key]
                document.places["nodes", index, key] = document.place((_DEFAULTS, key))
            node.setdefault("address", index + 1)


def _without_blanks(data: Any) -> Any:
    """A key with no value is as good as left out."""
    if isinstance(data, dict):
        return {key: _without_blanks(value) for key, value in data.items() if value is not None}
    return [_without_blanks(value) for value in data] if isinstance(data, list) else data


def _schema_faults(error: ValidationError) -> list[Fault]:
    details = error.errors()
    # A misspelt key also makes the right one missing, and a bad node makes the list too short.
    misspelt = {detail["loc"][:-1] for detail in details if detail["type"] == "extra_forbidden"}
    return [
        (detail["loc"], _explain(detail))
        for detail in details
        if not (detail["type"] == "missing" and detail["loc"][:-1] in misspelt)
        and not (detail["type"] == "too_short" and detail["input"])
    ]


def _explain(detail: ErrorDetails) -> str:
    kind, context, path = detail["type"], detail.get("ctx", {}), detail["loc"]
    if kind == "extra_forbidden":
        known = [*_names_by_key(path[:-1]), *([_DEFAULTS] if len(path) == 1 else [])]
        return f"is not a known key. {suggest(str(path[-1]), known)}"
    if kind == "missing":
        return "is missing. Add it; `wpmec init sim-demo FILE` writes an example"
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        return f"'{detail['input']}' is unknown. Use {context['expected']}"
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}"
    for bound in _BOUNDS.keys() & context.keys():
        suffix = _names_by_key(path[:-1])[str(path[-1])].rpartition("_")[2]
        return f"must be {_BOUNDS[bound]} {context[bound]:g} {_UNITS.get(suffix, '')}".strip()
    return detail["msg"].replace("Tuple", "The list").replace(" after validation", "")


def _names_by_key(path: KeyPath) -> dict[str, str]:
    """The keys of the section at `path`, each with its name in code."""
    section: type[Section] = Bench
    for step in path:
        if isinstance(step, str):
            annotation: Any = section.model_fields[step].annotation
            section = (typing.get_args(annotation) or [annotation])[0]
    return {str(field.alias): name for name, field in section.model_fields.items()}


def _refusal(document: Document, found: Iterable[Fault]) -> InputError:
    # A fault in `node_defaults` shows in every node, and is told once.
    lines = dict.fromkeys(
        f"{document.place(path)}: {'.'.join(step for step in path if isinstance(step, str))}: "
        f"{message}{'' if message[-1] in '.?' else '.'}"
        for path, message in found
    )
    shown = list(lines)[:_MAX_FAULTS_SHOWN]
    if len(lines) > len(shown):
        shown.append(f"... and {len(lines) - len(shown)} more.")
    return InputError("\n".join(shown))

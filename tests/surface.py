"""Every name that a user's program may depend on, one on each line.

After adding to them on purpose, run this file to add their lines to `data/surface.txt`.
"""

import inspect
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import wpmec
from wpmec.bench.fields import Section
from wpmec.bench.schema import Bench
from wpmec.record import events
from wpmec.record.reader import Run
from wpmec_tools.cli import app

PROMISED = Path(__file__).parent / "data" / "surface.txt"


def bench_keys(section=Bench, prefix=""):
    for field in section.model_fields.values():
        inner = (typing.get_args(field.annotation) or [field.annotation])[0]
        if inspect.isclass(inner) and issubclass(inner, Section):
            yield from bench_keys(inner, f"{prefix}{field.alias}.")
        else:
            yield f"{prefix}{field.alias}"


def _commands(command, words):
    for place, parameter in enumerate(command.params):
        is_option = parameter.param_type_name == "option"
        for name in parameter.opts if is_option else [f"argument {place + 1}"]:
            yield f"{words} {name}{' (required)' * (is_option and parameter.required)}"
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{words} {name}")


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_") and parameter.name != "self":
            position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
            yield f"{name}({position}{parameter.name})"


def _members(kind):
    own = [each.name for each in fields(kind)] if is_dataclass(kind) else []
    names = {*own, *vars(kind)}
    return [f"{kind.__name__}.{name}" for name in names if not name.startswith("_")]


def _python():
    for name in wpmec.__all__:
        value = getattr(wpmec, name)
        yield name
        if not (inspect.isclass(value) and issubclass(value, Exception)):
            yield from _arguments(name, value)
        if inspect.isclass(value):
            yield from _members(value)
    recorded = [kind for kind in vars(events).values() if inspect.isclass(kind)]
    for kind in (Run, *(kind for kind in recorded if kind.__module__ == events.__name__)):
        yield from _members(kind)


def surface(run):
    """`run` is any recorded run, for its summary's keys and its columns."""
    columns = run.columns()
    groups = {
        "bench": bench_keys(),
        "column": [*columns.per_block, *columns.per_node, *columns.matrices],
        "command": _commands(typer.main.get_command(app), "wpmec"),
        "python": _python(),
        "summary": run.summary(),
    }
    return {f"{group}: {name}" for group, names in groups.items() for name in names}


if __name__ == "__main__":
    lines = surface(wpmec.load_run(PROMISED.parent / "formats" / "run-1"))
    lines |= set(PROMISED.read_text().splitlines())
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)))

"""Where output goes: results to standard output, progress and warnings to standard error."""

import json
import logging
import sys

from rich.console import Console

# Markup is off so that users' text, such as a node named "[red]", stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(value: object) -> None:
    """Write one JSON value on one line of standard output."""
    sys.stdout.write(json.dumps(value, allow_nan=False) + "\n")


def tell(message: str, style: str | None = None) -> None:
    """Write a message on standard error, unwrapped so that paths and commands can be copied."""
    err.print(message, style=style, soft_wrap=True)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            # Above a live view, a line that is too long would be cut mid-word.
            err.print(
                f"warning: {record.getMessage()}", style="yellow", soft_wrap=not err.is_terminal
            )
        else:
            tell(record.getMessage())


def show_logs() -> None:
    """Send what the libraries of this project log to standard error."""
    for name in ("wpmec", "wpmec_bridge", "wpmec_tools"):
        logger = logging.getLogger(name)
        logger.handlers = [_LogHandler()]
        logger.setLevel(logging.INFO)

"""The one look of every table."""

from rich import box
from rich.table import Table


def table(*headers: str, text_columns: int = 1) -> Table:
    """A table whose first columns hold text, and the rest numbers."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        made.add_column(
            header, justify="left" if index < text_columns else "right", overflow="fold"
        )
    return made


def facts(*rows: tuple[str, str]) -> Table:
    """Labels, each with its value."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    for row in rows:
        grid.add_row(*row)
    return grid

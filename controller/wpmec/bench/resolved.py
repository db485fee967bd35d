"""A bench as a file that says everything, and reads back as the very same bench."""

import io
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

from wpmec.bench.fields import AS_TYPED
from wpmec.bench.schema import Bench


def resolved(bench: Bench) -> dict[str, Any]:
    """The keys of a bench file, with units as people type them."""
    return bench.model_dump(mode="json", by_alias=True, exclude_none=True, context=AS_TYPED)


def resolved_yaml(bench: Bench) -> str:
    yaml, text = YAML(pure=True), io.StringIO()
    yaml.indent(sequence=4, offset=2)
    yaml.dump(_rows_on_one_line(resolved(bench)), text)
    return text.getvalue()


def _rows_on_one_line(data: Any, *, in_list: bool = False) -> Any:
    if isinstance(data, dict):
        return {key: _rows_on_one_line(value) for key, value in data.items()}
    if not isinstance(data, list):
        return data
    rows = CommentedSeq(_rows_on_one_line(value, in_list=True) for value in data)
    if in_list:
        rows.fa.set_flow_style()
    return rows

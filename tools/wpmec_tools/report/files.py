"""Writes a report and its PDF figures, in place of an earlier report but of nothing else."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from wpmec.errors import InputError
from wpmec.outfile import whole_file
from wpmec.record.reader import Run
from wpmec_tools.report.comparison import compare
from wpmec_tools.report.page import render_page
from wpmec_tools.report.pictures import CHARTS, CREATOR, DIFFERENCES, draw_pictures
from wpmec_tools.report.subject import read_subjects

_PDF_NAME = re.compile(rf"({'|'.join([*CHARTS, DIFFERENCES])})(-\d+)?\.pdf")
_PAGE_MARK = f'<meta name="generator" content="{CREATOR}">'.encode()
_PDF_MARK = f"/Creator ({CREATOR})".encode()
# A page is marked near its start, and a PDF near its end, but none of ours is this large.
_MARKED_WITHIN_BYTES = 20_000_000


def write_report(runs: Sequence[Run], out: Path) -> Path | None:
    """Returns the folder of PDF figures, if there was anything to draw."""
    _refuse_foreign(out, _PAGE_MARK)
    folder = out.with_name(f"{out.stem}-figures")
    earlier = [path for path in folder.glob("*.pdf") if _PDF_NAME.fullmatch(path.name)]
    for path in earlier:
        _refuse_foreign(path, _PDF_MARK)
    with whole_file(out, replace=True) as stream:
        subjects = read_subjects(runs)
        comparisons = compare(subjects)
        pictures = draw_pictures(subjects, comparisons)
        page = render_page(subjects, comparisons, pictures, folder.name)
        # A folder's name may hold bytes that are no text.
        stream.write(page.encode(errors="backslashreplace"))
        pdfs = {
            folder / each.pdf_name: each.pdf for row in pictures.values() for each in row if each
        }
        if pdfs:
            _make_folder(folder)
        for path, content in pdfs.items():
            with whole_file(path, replace=True) as pdf:
                pdf.write(content)
        for path in set(earlier) - pdfs.keys():
            path.unlink()
    return folder if pdfs else None


def _refuse_foreign(path: Path, mark: bytes) -> None:
    try:
        if not os.path.lexists(path):
            return
        if path.is_file():
            with path.open("rb") as stream:
                if mark in stream.read(_MARKED_WITHIN_BYTES):
                    return
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    raise InputError(
        f"{path}: exists, and `wpmec report` did not write it. "
        "Move it, or name a new file with --out."
    )


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made, to hold the figures ({error.strerror}). "
            "Name another file with --out."
        ) from None

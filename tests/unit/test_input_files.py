import codecs
import json

import pytest

from wpmec.errors import InputError
from wpmec.jsonfile import MAX_DEPTH, json_values
from wpmec.textfile import decode, read_text

NAME = "Rüsé-Loçd"


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (f"{NAME} 5 °C".encode("cp1252"), f"{NAME} 5 °C"),
        (NAME.encode() + " 5 °C".encode("cp1252"), f"{NAME} 5 °C"),
        (codecs.BOM_UTF8 + "5 °C".encode("cp1252"), "5 °C"),
    ],
)
def test_bytes_that_are_not_utf_8_are_read_as_windows_1252_with_a_warning(data, text, caplog):
    assert decode(data, "f") == text
    assert "f, line 1: is not UTF-8" in caplog.text


def test_a_file_may_be_as_large_as_its_limit(tmp_path):
    (path := tmp_path / "f").write_text("12345")
    assert read_text(path, max_bytes=5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, max_bytes=4)


def test_json_may_nest_as_deep_as_its_limit_and_brackets_in_text_do_not_count():
    text = "[" * MAX_DEPTH + json.dumps('\\"[{' * 50) + "]" * MAX_DEPTH
    assert list(json_values(text, "f")) == [(1, json.loads(text))]
    with pytest.raises(InputError, match=f"f, line 2: nests deeper than the limit of {MAX_DEPTH}"):
        list(json_values(f"1\n[{text}]", "f"))

import os
import warnings
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim.datafiles.text import decode, read_bytes
from swiptsim.errors import InputError, SwiptsimWarning

pytestmark = pytest.mark.filterwarnings("error")
TEXT = '# Größe\nmin_harvest = "15 µW"\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_unicode_form_gives_the_same_text(mark, encoding, newline):
    assert decode((mark + TEXT.replace("\n", newline)).encode(encoding), "a") == TEXT


def test_windows_code_pages_need_no_warning_where_they_agree():
    assert decode(TEXT.encode("cp1252"), "a") == TEXT
    assert decode("–3 µW".encode("cp1251"), "a") == "–3 µW"


def test_a_doubtful_code_page_is_pointed_out():
    with pytest.warns(SwiptsimWarning, match="Windows-1252.*line 2"):
        assert decode("a\nKüche".encode("cp1252"), "a") == "a\nKüche"


def test_a_stray_byte_does_not_spoil_utf8():
    assert decode("µW ".encode() + b"\xb0", "a") == "µW °"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"abc\ndef\0", "line 2: binary"),
        (b"\x89PNG\r\n\x1a\n", "binary"),
        (b"\xff\xfea", "damaged"),
    ],
)
def test_what_is_not_text_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        decode(content, "a")


@settings(derandomize=True, deadline=None)
@given(st.binary())
def test_any_bytes_give_clean_text_or_an_input_error(content):
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert not set(decode(content, "a")) & set("\r\0\ufeff")


def test_read_bytes_says_what_is_wrong(tmp_path):
    (path := tmp_path / "a").write_bytes(b"abc")
    assert read_bytes(path, 3) == b"abc"
    cases = {
        path: "limit of 2",
        tmp_path: "folder",
        tmp_path / "b": "no such",
        tmp_path / "\0": "read",
    }
    for bad, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_bytes(bad, 2)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_bytes(tmp_path / "pipe", 10)

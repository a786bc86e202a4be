"""Text files as editors save them."""

import pytest

from pynq_modem._settings import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["a=°C", 'name = "Kieler Förde"', "1000;–190 dB re 1 V/µPa"])
def test_even_a_short_text_is_read_exactly(tmp_path, text, encoding):
    (path := tmp_path / "typed").write_bytes(text.encode(encoding))
    assert read_text(path) == text

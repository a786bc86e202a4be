"""Every text file that users type is refused quickly and clearly when it is absurdly deep or its numbers huge."""

import tracemalloc

import pytest

from pynq_modem import ModemError, Profile, Water
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._recordings import open_recording
from pynq_modem._settings import read_toml

READERS = {
    "hops": Profile.load,
    "depth_m": Water,
    "port": lambda path: load_setup(path, False, {}, {}),
    "address": lambda path: load_setup(path, True, {}, {}),
}
ABSURD = {
    "dots": ("KEY" + ".a" * 10_000 + " = 1", "nested"),
    "quoted dots": ("KEY" + '.","' * 10_000 + " = 1", "nested"),
    "a table's dots": ("[KEY" + ".a" * 10_000 + "]", "nested"),
    "inline dots": ("KEY = {a" + ".a" * 10_000 + " = 1}", "nested"),
    "lists": ("KEY = " + "[\n" * 400 + "]" * 400, "nested"),
    "digits": ("KEY = " + "9" * 9000, "number"),
    "hex digits": ("KEY = 0x" + "f" * 9000, "number"),
    "digits in quotes": ('KEY = "' + "9" * 9000 + '"', "number|scene"),
    "open quotes": ('KEY = "' + '\\"' * 10_000, "not valid TOML"),
}


@pytest.mark.parametrize("key", READERS)
@pytest.mark.parametrize("kind", ABSURD)
def test_absurd_toml(key, kind, tmp_path):
    text, cause = ABSURD[kind]
    (path := tmp_path / "typed.toml").write_text(text.replace("KEY", key))
    tracemalloc.start()
    with pytest.raises(ModemError, match=cause) as refusal:
        READERS[key](path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(str(refusal.value)) < 500 and peak_bytes < 10_000_000


def test_strings_comments_and_long_lists_are_not_depth(tmp_path):
    noise = "[.9" * 200
    lines = [f"# {noise}", f'a = "\\"{noise}"', f"b = '{noise}'", f'c = """\n{noise}""""', f"d = {[[1.5, 2.5]] * 50}"]
    (path := tmp_path / "typed.toml").write_text("\n".join(lines))
    assert read_toml(path) == {"a": '"' + noise, "b": noise, "c": noise + '"', "d": [[1.5, 2.5]] * 50}


@pytest.mark.parametrize("key", ["datatype", "sample_rate", "dataset"])
def test_absurd_sigmf_metadata(key, tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(8))
    for value in ["9" * 9000, *("[" * depth + "]" * depth for depth in (*range(850, 1000), 100_000))]:
        (path := tmp_path / "a.sigmf-meta").write_text(
            f'{{"global": {{"core:sample_rate": 1e4, "core:{key}": {value}}}}}'
        )
        with pytest.raises(ModemError), open_recording(path):
            pass

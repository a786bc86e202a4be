"""The array's file, and the command that takes it."""

import json

import pytest
import soundfile
from click.testing import CliRunner

from pynq_modem import Modem, ModemError, Water, decode, encode
from pynq_modem._bearing.array import load_array
from pynq_modem._interfaces.cli.decode import command

PLACES_M = ((0.05, 0.0, 0.0), (-0.05, 0.04, 0.0), (0.0, -0.06, 0.01))
PLAIN = "x_m,y_m,z_m\n0.05,0,0\n-0.05,0.04,0\n0,-0.06,0.01\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "array.csv").write_text(text, encoding)
        return tmp_path / "array.csv"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("-", "\N{MINUS SIGN}"), "utf-16"),
        ("Our array,,\n\n" + PLAIN + ",,\n", "ascii"),
        (PLAIN.partition("\n")[2], "ascii"),
        ("name, Z (m), X (m), Y (m)\nbow, 0, .05, 0\naft, 0, -5e-2, 0.04\nport, 0.01, 0, -0.06  # loose\n", "ascii"),
    ],
)
def test_files_as_people_save_them(saved, text, encoding):
    assert load_array(saved(text, encoding)).places_m == PLACES_M


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not 0"),
        ("x_mm,y_mm,z_mm\n0,0,0\n1,0,0\n", "line 1 .* in metres"),
        ("x_m,y_m,z_m\n0,0,0\n", "not 1"),
        (PLAIN + "0.1,,0\n", "line 5"),
        (PLAIN + "0,1,0,2,0\n", "line 5"),
        (PLAIN + "nan,0,0\n", "line 5"),
        (PLAIN + "0.05,0,0\n", "its own place"),
        ("x,y,z\n5,5,0\n-5,5,0\n", "10 m wide"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(ModemError, match=f"array.csv: .*{cause}"):
        load_array(saved(text))


def test_the_rows_must_match_the_channels():
    with pytest.raises(ModemError, match=r"3 rows, and .* gives 1"):
        decode([0.0] * 100, rate_hz=48e3, array=PLACES_M)
    with pytest.raises(ModemError, match="3 rows, and hydrophones is 2"):
        Modem.open(Water("open"), array=PLACES_M, hydrophones=2)


@pytest.mark.parametrize("folder", [False, True])
def test_decode_prints_the_bearing(saved, tmp_path, folder):
    sent = encode("here", profile="audio-2k", rate_hz=48e3)
    (tmp_path / "dive").mkdir()
    path = tmp_path / "dive" / "1.wav"
    soundfile.write(path, Water("open").propagate(sent, 48e3, range_m=10, array=saved(PLAIN)).T, 48_000)
    words = [
        path.parent if folder else path,
        "--profile",
        "audio-2k",
        "--array",
        saved(PLAIN),
        "--json",
        "--workers",
        1,
    ]
    ran = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
    assert json.loads(ran.stdout)["bearing_deg"] == pytest.approx(270, abs=1)

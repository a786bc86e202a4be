"""Tables from data sheets, as people save and paste them."""

import pytest

from pynq_modem import ModemError, Water


@pytest.mark.parametrize(
    "text",
    [
        "20000,125.5\n40000,143\n",
        "\ufeffFrequency (kHz),TVR (dB)\r\n40,143\r\n20,125.5\r\n\r\n",
        "TVR (dB),Frequency (kHz)\n125.5,20\n143,40\n",
        "TVR in dB, 20 to 40 kHz\nkHz,dB\n20,125.5\n40,143\n",
        "# resonant at 25 kHz\n20000,125.5\n40000,143\n",
        "kHz,dB\n# in steps of 500 Hz\n20,125.5\n40,143\n",
        "f/kHz;TVR\n20;125,5\n40;143\n",
        '"Hz","dB"\n"20000","125,5"\n"40000","143"\n',
        "# from the data sheet\nkHz\tdB\tphase\n20\t125.5\t10\n40\t143\t12\n",
        "kHz,phase,TVR (dB)\n20,,125.5\n40,12,143\n",
        "Model 7,,\n,,\n,MHz,dB\n,0.02,125.5\n,0.04,143\n,,\n",
        "20000\t\t125.5\n40000\t\t143\n",
        "kHz dB\n20,0 125,5\n40,0 143\n",
        "kHz, dB\n20,0, 125,5\n40,0, 143\n",
        'Hz,dB,note\n20000,125.5,"flat; see 3"\n40000,143,\n',
        "  2e4   125.5  # low\n 4e4, 143,\n",
    ],
)
def test_a_table_reads_as_people_save_it(tmp_path, text):
    (tmp_path / "tvr.csv").write_bytes(text.encode())
    assert Water(tvr_db=tmp_path / "tvr.csv", drive_vrms=1).settings["tvr_db"] == [[20e3, 125.5], [40e3, 143]]


def test_a_quoted_cell_keeps_its_decimal_comma(tmp_path):
    (tmp_path / "tvr.csv").write_text('kHz,dB\n20,"125,5"\n"40,5",143\n')
    assert Water(tvr_db=tmp_path / "tvr.csv", drive_vrms=1).settings["tvr_db"] == [[20e3, 125.5], [40.5e3, 143]]


@pytest.mark.parametrize("cell", ["n/a", "about 10", "#DIV/0!", "#N/A", '"10,000"'])
def test_a_spoilt_first_row_is_not_taken_for_a_title(tmp_path, cell):
    (tmp_path / "tvr.csv").write_text(f"Hz,dB\n{cell},120.5\n20000,125.5\n40000,143\n")
    with pytest.raises(ModemError, match="line 2"):
        Water(tvr_db=tmp_path / "tvr.csv", drive_vrms=1)


def test_a_comma_that_may_part_thousands_is_not_taken_for_a_decimal_one(tmp_path):
    (tmp_path / "tvr.txt").write_text("Hz\tdB\n5000\t120\n20,000\t125.5\n")
    with pytest.raises(ModemError, match="line 3 has 20,000 Hz"):
        Water(tvr_db=tmp_path / "tvr.txt", drive_vrms=1)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", ", "])
@pytest.mark.parametrize("heading", ["Hz|dB|phase", "# no heading"])
@pytest.mark.parametrize("row", ["30000||160", "|140|160"])
def test_an_empty_cell_does_not_pull_in_a_later_column(tmp_path, delimiter, heading, row):
    (tmp_path / "tvr.csv").write_text(f"{heading}\n20000|125|150\n{row}\n40000|143|170\n".replace("|", delimiter))
    with pytest.raises(ModemError, match=r"line 3 .* lacks a value"):
        Water(tvr_db=tmp_path / "tvr.csv", drive_vrms=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Hz,dB,phase\n20000,,150\n40000,,160\n", "line 2 .* lacks a value"),
        ("kHz,dB\n20,125,5\n40,143\n", "line 2 has more numbers"),
        pytest.param("Hz,dB\n20000," + "1" * 250_000 + "x\n", "line 2 is over 1000 characters", id="long"),
        ("Hz,dB\n", "has no table"),
    ],
)
def test_a_refusal_names_the_line_and_its_fault(tmp_path, text, cause):
    (tmp_path / "tvr.csv").write_text(text)
    with pytest.raises(ModemError, match=cause):
        Water(tvr_db=tmp_path / "tvr.csv", drive_vrms=1)

"""`make -C boards/<name>`, with the recorder in Vivado's place."""

import pytest
from recorded import BOARDS, NAMES, Design, make


@pytest.mark.parametrize("board", NAMES)
def test_a_build_leaves_the_two_files_that_pynq_needs(board, tmp_path):
    assert make(board, tmp_path / "a folder").returncode == 0
    assert sorted(path.name for path in tmp_path.glob("*/pynq_modem.*")) == ["pynq_modem.bit", "pynq_modem.hwh"]


@pytest.mark.parametrize(
    ("answers", "complaint"),
    [
        ("STATS.WNS -0.001", "setup slack is -0.001 ns"),
        ("STATS.WHS -0.02", "hold slack"),
        ("STATS.TPWS -1", "pulse width slack"),
        ("STATS.WNS {}", "Timing is not met"),
        ("PROGRESS 60%", "runme.log"),
        ("CONFIG.PCW_FCLK0_PERIPHERAL_DIVISOR1 2", "divisors of FCLK0"),
    ],
)
def test_a_failed_build_says_why_and_leaves_no_bitstream(answers, complaint, tmp_path):
    for name in ("pynq_modem.bit", "pynq_modem.whl"):
        (tmp_path / name).write_text("from an earlier build")
    done = make("red-pitaya", tmp_path, answers=answers)
    assert done.returncode != 0
    assert complaint in done.stderr
    assert not list(tmp_path.glob("pynq_modem.*"))


@pytest.mark.parametrize(
    ("board", "settings", "complaint"),
    [
        ("custom", "VIVADO=absent", "settings64.sh"),
        ("custom", "KERNELS=c", "hdl or hls"),
        ("custom", "TOOLS=free", "vivado or open"),
        ("red-pitaya", "TOOLS=open KERNELS=hls", "needs Vitis HLS"),
        ("custom", "TOOLS=open", "only the Red Pitaya and the PYNQ-Z2"),
    ],
)
def test_bad_settings_name_the_fix(board, settings, complaint, tmp_path):
    done = make(board, tmp_path, *settings.split())
    assert done.returncode != 0
    assert complaint in done.stderr


def test_hls_kernels_are_built_for_the_part_and_replace_their_twins(tmp_path):
    adapters = sorted((BOARDS.parent / "hls" / "rtl").glob("*.sv"))
    hls = tmp_path / "hls"
    hls.mkdir()
    (hls / "rtl").symlink_to(adapters[0].parent)
    (hls / "Makefile").write_text(".PHONY: rtl\nrtl:\n\tmkdir -p build/rtl && touch build/rtl/for_$(PART).v\n")

    hdl_sources = Design("pynq-z2", tmp_path).sources
    hls_sources = Design("pynq-z2", tmp_path, "KERNELS=hls", f"HLS={hls}").sources

    replaced = {path.name for path in hdl_sources} & {path.name for path in adapters}
    assert replaced
    assert {path.name for path in set(hdl_sources) - set(hls_sources)} == replaced
    assert hls / "build/rtl/for_xc7z020clg400-1.v" in hls_sources

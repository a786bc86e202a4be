import runpy
from pathlib import Path

import pytest

from pynq_modem._fabric import registers as reg


def test_the_hdl_is_current():
    generator = runpy.run_path(str(Path(__file__).parents[2] / "overlay/generate_registers.py"))
    hint = "run python overlay/generate_registers.py"
    assert generator["HDL"].read_text() == generator["hdl"](), hint
    assert generator["WIRES"].read_text() == generator["wires"](), hint
    assert generator["TAP_TABLE"].read_text() == generator["tap_table"](), hint


def test_every_register_fits_the_bus():
    assert max(reg.BY_OFFSET) < reg.WINDOW_BYTES
    assert all(register.width <= 32 for register in reg.BY_OFFSET.values())


def test_fields_pack_from_bit_0_and_never_spill():
    assert reg.RX.pack(mode=2, host_taps=1) == 0b100010
    assert reg.RX.unpack(0b001101) == {"mode": 1, "shift": 3, "host_taps": 0, "both": 0}
    with pytest.raises(ValueError, match="cannot hold"):
        reg.RX.pack(mode=4)
    with pytest.raises(ValueError, match="no field"):
        reg.RX.pack(moed=1)

"""Whole modems that were given only a band, in the waters of benchmarks/adaptation.py."""

import runpy
from pathlib import Path

import pytest

from pynq_modem import Profile

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/adaptation.py"))
WATERS, file_s, links = (BENCHMARK[name] for name in ("WATERS", "file_s", "links"))


@pytest.mark.parametrize(
    ("water", "best"), [("tank", "ofdm-90k"), pytest.param("breeze", "qpsk-20k", marks=pytest.mark.full)]
)
def test_a_file_goes_nearly_as_fast_as_on_a_profile_that_suits(water, best):
    site, range_m, band_hz, level_db = WATERS[water]
    adaptive_s, _ = file_s(site, range_m, 1, band_hz=band_hz, level_db=level_db)
    fixed_s, _ = file_s(site, range_m, 1, profile=Profile.load(best, band_hz=band_hz), level_db=level_db)
    assert 0.7 * adaptive_s < fixed_s < 100


@pytest.mark.full
def test_a_megabyte_crosses_the_harbour_at_90_kbps():
    with links({"site": "harbour"}, 50, 1) as (_, near, far, _):
        assert near.send(bytes(1_000_000), 1).wait(8e6 / 90e3)
        assert len(far.receive(0).payload) == 1_000_000


@pytest.mark.full
@pytest.mark.parametrize("range_m", [1, 8000])
def test_two_modems_find_each_other(range_m):
    site, _, band_hz, level_db = WATERS["breeze"]
    with links(site, range_m, 1, band_hz=band_hz, level_db=level_db) as (_, near, far, _):
        assert near.send("depth 12.4", 1).wait()
        assert far.receive(0).payload == b"depth 12.4"

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from pynq_modem import decode, encode
from pynq_modem._waveforms.coherent.listener import CoherentListener


def threads():
    return min(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")


def test_decoding_uses_one_thread_and_gives_the_programs_setting_back(monkeypatch):
    seen, stages = [], CoherentListener.read_body
    monkeypatch.setattr(CoherentListener, "read_body", lambda *given: seen.append(threads()) or stages(*given))
    with threadpool_limits(2, "blas"):
        assert decode(np.pad(encode(b"one", profile="scfde"), 9000), rate_hz=1e6, profile="scfde")
        assert (seen, threads()) == ([1], 2)

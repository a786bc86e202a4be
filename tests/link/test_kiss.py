"""KISS frames, as Chepponis and Karn define them, between two links."""

import pytest

from pynq_modem._interfaces.ports.serial_line.kiss import KissSession


@pytest.fixture
def line(pair):
    """The near session, and a call that gives what has come out of the far one."""
    water, near, far = pair()
    written = []
    KissSession(far._end, written.append, 1)

    def arrived():
        water.sleep(30)
        return [frame.hex(" ") for frame in written]

    return KissSession(near._end, written.append, 2), arrived


def test_frames_cross_whole_however_the_line_cuts_them(line):
    session, arrived = line
    for byte in bytes.fromhex("c0 01 32 c0 c0 00 41 db dc db dd dc c0 00 c0 ff c0"):
        session.feed(bytes([byte]))
    assert arrived() == ["c0 00 41 db dc db dd dc c0", "c0 00 c0"]
    assert (session.status()["dropped"], session.status()["ignored_commands"]) == (0, 2)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ("c0 10 42 c0", "port 1"),
        ("c0 80 42 e1 f1 c0", "port 8"),  # SMACK, with its checksum
        ("c0 db dc 42 c0", "port 12"),
        ("c0 0c 00 01 42 c0", "command 12"),  # ACKMODE, with its two bytes of id
        ("c0 00 41 db 42 c0", "DB"),
        ("c0 00 41 db c0", "DB"),
        ("00 55 c0", "no start"),
        ("c0 00" + " 00" * 9000 + " c0", "4096 bytes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_frame_that_cannot_go_as_it_was_meant_is_dropped_and_says_why(line, frame, cause, caplog):
    session, arrived = line
    session.feed(bytes.fromhex(f"{frame} c0 00 43 c0"))
    assert arrived() == ["c0 00 43 c0"]
    assert session.status()["dropped"] == 1 and cause in session.status()["last_drop"] and cause in caplog.text


def test_half_a_frame_from_before_the_line_failed_is_not_sent(line):
    session, arrived = line
    session.feed(b"\xc0\x00depth 1")
    session.interrupt()
    session.feed(b"\xc0\x00C\xc0")
    assert arrived() == ["c0 00 43 c0"] and session.status()["dropped"] == 1

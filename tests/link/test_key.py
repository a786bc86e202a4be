"""The fleet key: on whole packets, and against a recording on samples."""

import contextlib
import json
import secrets
import shutil
import sqlite3

import numpy as np
import pytest
from click.testing import CliRunner
from cryptography.hazmat.primitives.ciphers.aead import AESSIV
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from pynq_modem import Link, Modem, ModemError, Water
from pynq_modem._interfaces.cli import main
from pynq_modem._link.wire.key_file import read_key_file, write_key_file

SLOTS = {"slots": [1, 2], "max_range_m": 60}


def replay(water, sent):
    """A recording of a packet, played from beside its sender."""
    player = water.modem(254, sent.node.position_m, profile=sent.waveform)
    player.transmit(sent.message, sent.waveform, None)
    water.sleep(3 + 5 * sent.airtime_s)


def everything(link):
    return [delivery.payload for delivery in iter(lambda: link.receive(0), None)]


@pytest.fixture
def key_file(tmp_path):
    write_key_file(tmp_path / "fleet.key")
    return tmp_path / "fleet.key"


@pytest.mark.parametrize("keys", [{}, SLOTS, {"profiles": ["qpsk-20k"]}])
def test_every_packet_is_aes_siv_whoever_made_it(pair, key_file, keys):
    water, near, far = pair(key_file=key_file, **keys)
    stranger = water.modem(3, 10)
    assert near.send("surface now", 2).wait() and near.send(b"surface" * 100, 2, name="a").wait()
    assert near.ping(2).range_m == pytest.approx(50, abs=0.02)
    plain = water.nodes[0].send(b"surface, plainly", type=7)
    assert plain.wait() and (plain.payload, plain.type) == (b"surface, plainly", 7)
    water.sleep(1)
    assert everything(far) == [b"surface now", b"surface" * 100]
    assert [(each.payload, each.type, each.source) for each in water.nodes[1].plain] == [(b"surface, plainly", 7, 1)]
    assert stranger.plain and not any(b"surface" in each.payload for each in stranger.plain)
    cipher, serials = AESSIV(HKDF(SHA256(), 64, None, b"pynq-modem packets").derive(read_key_file(key_file))), []
    for sent in (sent for sent in water.log if sent.profile):
        clear = sent.payload[:1] + bytes([sent.node.settings.address, sent.destination])
        inside = cipher.decrypt(sent.payload[1:], [clear])
        serials.append(inside[:6])
        assert len(sent.payload) == len(inside[7:]) + 24
    assert len(set(serials)) == len(serials) > 6
    assert near.status()["key"] and water.nodes[0].status()["key"]
    assert near.status()["counts"]["packets_repeated"] == 0


def test_plain_packets_keep_to_the_slots(pair, key_file):
    water, near, _ = pair(key_file=key_file, profile="qpsk-20k", **SLOTS)
    water.sleep(3)  # until they agree on the time
    sent = [water.nodes[0].send(bytes([n] * 30)) for n in range(6)]
    assert sent[2].cancel() and all(each.wait() for each in sent if each is not sent[2])
    water.sleep(1)
    assert [each.payload[0] for each in water.nodes[1].plain] == [0, 1, 3, 4, 5]
    starts_s = sorted(each.begins_s for each in water.log if each.begins_s >= sent[0].start_s)
    assert min(np.diff(starts_s)) > near.status()["slots"]["slot_s"] - 0.002
    for how, words in [({"start_s": 1e4}, "next slot"), ({"payload": bytes(200)}, "holds"), ({"type": 130}, "type")]:
        with pytest.raises(ModemError, match=words):
            water.nodes[0].send(**{"payload": b"x", **how})


def test_a_packet_timed_far_ahead_is_not_taken_for_a_recording(pair, key_file):
    water, near, _ = pair(key_file=key_file)
    timed = water.nodes[0].send(b"at noon", start_s=3600.0)
    assert near.send("sooner", 2).wait() and timed.wait()
    water.sleep(1)
    assert (timed.start_s, water.nodes[1].plain[0].payload) == (3600, b"at noon")


def test_what_cannot_be_encrypted_is_refused_unless_it_is_asked_for(key_file):
    with Modem.open(Water("open"), profile="ffh-2000") as modem, Link(modem, key_file=key_file) as link:
        acts = [
            lambda: modem.send_waveform([0.5]),
            lambda: modem.send_burst([1]),
            lambda: modem.send("x", profile="janus"),
        ]
        for act in acts:
            with pytest.raises(ModemError, match="send_raw"):
                act()
        link.configure(send_raw=True)
        assert all(act().state == "queued" for act in acts)


def test_clones_that_draw_the_same_random_numbers_give_nothing_away(pair, key_file, monkeypatch):
    monkeypatch.setattr(secrets, "randbits", lambda count: 7)
    texts, heard = [b"surface at once!" * 4, b"dive to 40 m now" * 4], []
    for text in texts:
        water, _, _ = pair(key_file=key_file)
        water.nodes[0].send(text).wait()
        heard.append(np.unpackbits(np.frombuffer(water.log[0].payload[-64:], np.uint8)))
    plain = [np.unpackbits(np.frombuffer(text, np.uint8)) for text in texts]
    assert 0.4 < np.mean(heard[0] ^ heard[1] ^ plain[0] ^ plain[1]) < 0.6  # it is 0 if a key stream repeats


def test_any_changed_bit_and_any_other_address_is_refused(pair, key_file):
    water, near, far = pair(lambda sent, receiver: sent.node is water.nodes[0], profile="qpsk-20k", key_file=key_file)
    near.send("drop the weight")
    water.sleep(2)
    [sent] = water.log
    other, number = water.modem(1, 10, profile="qpsk-20k"), int.from_bytes(sent.payload, "big")

    def offer(payload=sent.payload, address=1, **addressing):
        other.configure(address=address)
        other.send(payload, **{"type": sent.type, **addressing})
        water.sleep(0.3)

    for bit in range(8 * len(sent.payload)):
        offer((number ^ 1 << bit).to_bytes(len(sent.payload), "big"))
    offer(address=3), offer(destination=2), offer(type=128), offer(sent.payload[:10])
    assert everything(far) == []
    counts = far.status()["counts"]
    assert counts["unauthenticated"] + counts["other_version"] == 8 * len(sent.payload) + 4
    offer()
    assert everything(far) == [b"drop the weight"]


def test_a_packet_that_was_overtaken_is_accepted_once_and_only_for_a_while(pair, key_file):
    water, near, far = pair(lambda sent, _: sent in water.log[:2], profile="qpsk-20k", key_file=key_file)
    for text in ("first", "second", "third"):
        near.send(text).wait()
    replay(water, water.log[1]), replay(water, water.log[1])
    water.sleep(30)
    replay(water, water.log[0])
    assert (everything(far), far.status()["counts"]["replayed"]) == ([b"third", b"second"], 2)


@pytest.mark.parametrize("receiver_restarts", [False, True])
def test_a_reflashed_modem_is_heard_at_once_and_no_recording_of_its_past_is(pair, key_file, receiver_restarts):
    water, near, far = pair(lambda sent, _: sent is water.log[1 % len(water.log)] and sent.id == 2, key_file=key_file)
    assert near.send("heard").wait() and near.send("jammed").wait()
    water.sleep(1)
    near.close()
    assert Link(water.nodes[0], key_file=key_file).send("reborn").wait()
    water.sleep(1)
    assert everything(far) == [b"heard", b"reborn"]
    if receiver_restarts:
        far.close()
        far = Link(water.nodes[1], key_file=key_file)
    for sent in water.log[:3]:
        replay(water, sent)
    water.sleep(200)
    assert (everything(far), far.status()["counts"]["replayed"]) == ([], 3)


def test_two_modems_with_one_address_are_both_heard(pair, key_file):
    water, near, far = pair(profile="qpsk-20k", key_file=key_file)
    twin = Link(water.modem(1, 20, profile="qpsk-20k"), key_file=key_file)
    for number, link in enumerate([near, twin] * 3):
        link.send(bytes([number]))
        water.sleep(15)
    assert everything(far) == [bytes([number]) for number in range(6)]
    assert "Another modem has the address 1" in twin.status()["warnings"][0]


def test_a_change_of_address_makes_no_old_broadcast_new(pair, key_file):
    water, near, far = pair(key_file=key_file)
    assert near.send("once").wait() and far.receive(1)
    far.close()
    water.nodes[1].configure(address=5)
    with Link(water.nodes[1], key_file=key_file) as renamed:
        replay(water, water.log[0])
        assert everything(renamed) == everything(near) == []


def test_a_lost_state_folder_loses_no_message(pair, key_file, state_folder):
    water, near, far = pair(key_file=key_file)
    assert near.send("before", 2).wait()
    near.close(), shutil.rmtree(state_folder / "pynq-modem")
    assert Link(water.nodes[0], key_file=key_file).send("after", 2).wait()
    assert everything(far) == [b"before", b"after"]


def test_a_disk_that_cannot_be_written_deafens_nobody_and_is_caught_up(pair, key_file, state_folder):
    water, near, far = pair(key_file=key_file)
    execute = far._end._layers.wire.key._freshness._database._connection.execute
    execute("PRAGMA query_only = ON")
    assert near.send("still heard", 2).wait()
    replay(water, water.log[0])
    assert (everything(far), far.status()["counts"]["replayed"]) == ([b"still heard"], 1)
    assert "would be accepted" in far.status()["warnings"][0]
    execute("PRAGMA query_only = OFF")
    far.close()
    with contextlib.closing(sqlite3.connect(state_folder / "pynq-modem/counters.sqlite")) as database:
        assert database.execute("SELECT highest FROM runs WHERE source = 1").fetchall() == [(1,)]


@pytest.mark.parametrize(("file_mode", "folder_mode"), [(0o620, 0o700), (0o602, 0o700), (0o600, 0o777)])
def test_a_key_that_others_can_change_is_refused(pair, key_file, file_mode, folder_mode):
    key_file.chmod(file_mode), key_file.parent.chmod(folder_mode)
    with pytest.raises(ModemError, match="chmod"):
        pair(key_file=key_file)


def test_on_samples_a_recording_a_wrong_key_and_a_plain_packet_are_refused(key_file, tmp_path):
    write_key_file(tmp_path / "other.key")
    water = Water("open")
    near, far, third = (Modem.open(water, address=n, position_m=5 * n, profile="qpsk-20k") for n in (1, 2, 3))
    with near, far, third, Link(near, key_file=key_file, listen_before_talk=False) as link:
        with Link(far, key_file=key_file) as vehicle:
            link.send("drop the weight")
            recording = third.capture(0.2).samples
            assert vehicle.receive(1).payload == b"drop the weight"
            third.send_waveform(recording / np.abs(recording).max())
            assert (vehicle.receive(0.4), vehicle.status()["counts"]["replayed"]) == (None, 1)
        with Link(far, key_file=key_file) as restarted:
            third.send_waveform(recording / np.abs(recording).max())
            third.send("plain")
            with Link(third, key_file=tmp_path / "other.key", listen_before_talk=False) as stranger:
                stranger.send("drop the weight")
                assert (restarted.receive(0.7), far.receive(0)) == (None, None)
            counts = restarted.status()["counts"]
            assert (counts["replayed"], counts["unauthenticated"]) == (1, 2)
            restarted.configure(accept_unauthenticated=True)
            third.send("asked for")
            assert far.receive(1).text == "asked for"


def test_the_command_makes_a_private_key_and_never_replaces_one(tmp_path):
    path = tmp_path / "fleet.key"
    made, key = CliRunner().invoke(main, ["key", str(path)]), read_key_file(path)
    assert (made.exit_code, path.stat().st_mode & 0o777) == (0, 0o600)
    assert key.hex() not in made.output
    assert CliRunner().invoke(main, ["key", str(path)]).exit_code == 2
    assert read_key_file(path) == key


def test_no_error_or_status_shows_the_key(pair, key_file):
    text, digits = key_file.read_text(), read_key_file(key_file).hex()
    assert digits[:8] not in json.dumps(pair(key_file=key_file)[1].status())
    key_file.write_text(text.replace("\n", "\r\n").replace(digits, digits.upper()), "utf-16")
    assert read_key_file(key_file).hex() == digits
    for spoilt in (text.replace('"', ""), text.replace(digits, digits[:-1]), digits, None):
        key_file.write_text(spoilt or "")
        with pytest.raises(ModemError, match="key_file") as refusal:
            pair(key_file=key_file if spoilt else digits)
        assert digits[:8] not in str(refusal.value)


def test_a_modem_that_a_recording_put_in_doubt_is_believed_again_however_long_the_cycle(pair, key_file):
    water, near, far = pair(lambda sent, receiver: True, key_file=key_file, profile="qpsk-20k")
    assert near.send("never heard").wait()
    [recording] = water.log
    water.sleep(1)
    water.lost = lambda sent, receiver: False
    near.close()
    keys = {"slots": [1, 2, 3], "max_range_m": 60, "slot_guard_s": 45}
    near = Link(water.nodes[0], key_file=key_file, **keys)
    far.configure(**keys)
    assert near.send("before", 2).wait(3000)
    replay(water, recording)
    assert near.send("after", 2).wait(1000) and far.status()["counts"]["duplicates"] < 3

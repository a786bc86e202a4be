"""Whatever is lost, decoded late or restarted, what is done has arrived once and whole, and nothing arrives twice."""

import itertools
import random
from collections import Counter
from types import SimpleNamespace

import pytest

from pynq_modem import Link
from pynq_modem._link.delivery import journal
from pynq_modem._link.delivery.store import Delivery
from pynq_modem._link.wire.cipher import Cipher
from pynq_modem._link.wire.key import FleetKey
from pynq_modem._link.wire.key_file import write_key_file

SHARED_FILE = random.Random(0).randbytes(1300)


class Fleet:
    """Modems that are restarted, on paths that come and go. A restart is likeliest just after a delivery."""

    def __init__(self, water, rng, folder, monkeypatch, count, lasting, **keys):
        self.water = water
        self.rng = rng
        self.folder = folder
        self.monkeypatch = monkeypatch
        self.keys = keys
        self.lasting = lasting
        self.modems = {n: water.modem(n, 40 * n, profile="qpsk-20k") for n in range(1, count + 1)}
        self.links = {}
        self.losses = {}  # by sender and receiver
        self.late_share = 0.0
        self.just_served = set()
        self.sent = []
        self.got = Counter()
        water.lost = lambda sent, to: rng.random() < self.losses.get((sent.message.source, to.settings.address), 0)
        monkeypatch.setattr(journal, "time", SimpleNamespace(time=lambda: water.now_s))
        for address, modem in self.modems.items():
            self._watch(address, modem)
            self.open(address)

    def _watch(self, address, modem):
        prompt_s = modem.front_end.handover_s
        modem.front_end.handover_s = lambda arrival: prompt_s(arrival) + self._lateness_s()
        modem._device.subscribe(lambda event: self.just_served.add(address) if isinstance(event, Delivery) else None)

    def _lateness_s(self):
        """A hard packet, such as one that is combined with its copies, is overtaken by easy ones."""
        return self.rng.uniform(0, 5) if self.rng.random() < self.late_share else 0.0

    def open(self, address):
        self.monkeypatch.setenv("XDG_STATE_HOME", str(self.folder / f"state-{address}"))
        inbox = address in self.lasting and self.folder / f"inbox-{address}"
        self.links[address] = Link(self.modems[address], max_range_m=200, inbox=inbox, **self.keys)

    def read(self, address):
        for each in iter(lambda: self.links[address].receive(0), None):
            self.got[each.source, address, each.name, each.payload] += 1

    def restart(self, address):
        if address not in self.lasting or self.rng.random() < 0.5:
            self.read(address)
        self.links[address].close()
        self.modems[address].stop_sending()
        self.water.sleep(self.rng.choice([0.02, 0.02, 0.3, 3]))
        self.open(address)
        self.just_served.discard(address)

    def change_paths(self):
        ways = itertools.permutations(self.modems, 2)
        self.losses = {way: self.rng.choice([0, 0, 0.2, 0.5, 0.8, 1]) for way in ways}
        if len(self.modems) > 2 and self.rng.random() < 0.7:  # the last can answer only through another
            self.losses[len(self.modems), 1] = 1
        self.late_share = self.rng.choice([0, 0.1, 0.5])

    def send(self):
        rng = self.rng
        source, to = (1, len(self.modems)) if rng.random() < 0.7 else rng.sample(list(self.modems), 2)
        payload = rng.randbytes(rng.choice([8, 8, 200, 600, 2500]))
        name, payload = rng.choice([(None, payload)] * 3 + [("own", payload), ("shared", SHARED_FILE)])
        how = {"lifetime_s": rng.choice([None, None, 60]), "keep": source in self.lasting and rng.random() < 0.5}
        transfer = self.links[source].send(payload, to, name=name, priority=rng.choice([0, 0, 1]), **how)
        if all(transfer is not other for _, other in self.sent):  # it may be one that a restart resumed
            self.sent.append(((source, to, name, payload), transfer))

    def step(self):
        rng = self.rng
        chance = rng.random()
        if chance < 0.45:
            self.send()
        elif chance < 0.5 and self.sent:
            rng.choice(self.sent[-3:])[1].cancel()
        elif chance < 0.58:
            self.restart(rng.choice(list(self.modems)))
        elif chance < 0.75:
            self.change_paths()
        elif chance < 0.77:
            self.losses = dict.fromkeys(itertools.permutations(self.modems, 2), 1)
            self.water.sleep(rng.uniform(30, 300))
            self.change_paths()
        if self.water.wait_for(lambda: self.just_served, rng.expovariate(1 / 5)):
            address = self.just_served.pop()
            if rng.random() < 0.5:
                self.water.sleep(rng.choice([0, 0, 0.1, 1]))
                self.restart(address)

    def settle(self):
        self.losses = {}
        self.late_share = 0.0
        assert self.water.wait_for(lambda: not any(link.transfers() for link in self.links.values()), 1500)
        self.water.sleep(30)
        for address, link in self.links.items():
            self.read(address)
            link.close()


class Serials:
    """Follows what each key encrypts and admits."""

    def __init__(self, monkeypatch):
        self.used = Counter()
        self.admitted = Counter()
        encrypt = Cipher.encrypt
        admit = FleetKey.admit

        def encrypting(cipher, message):
            encrypted = encrypt(cipher, message)
            self.used[cipher.decrypt(encrypted)[0]] += 1
            return encrypted

        def admitting(key, packet):
            admitted = admit(key, packet)
            self.admitted[key._context.address, packet.payload] += any(
                each.time_s == packet.time_s for each in admitted
            )
            return admitted

        monkeypatch.setattr(Cipher, "encrypt", encrypting)
        monkeypatch.setattr(FleetKey, "admit", admitting)

    def replay(self, water, player, rng):
        """A packet that some modem has admitted."""
        heard = {payload for (_, payload), times in self.admitted.items() if times}
        if recorded := [sent for sent in water.log if sent.payload in heard]:
            sent = rng.choice(recorded[-20:])
            player.transmit(sent.message, sent.waveform, None)


@pytest.mark.parametrize("seed", [n if n in (3, 36) else pytest.param(n, marks=pytest.mark.full) for n in range(40)])
def test_through_losses_late_packets_and_restarts_each_message_arrives_at_most_once(
    packet_water, tmp_path, monkeypatch, seed
):
    rng = random.Random(seed)
    monkeypatch.setattr("secrets.randbits", rng.getrandbits)
    monkeypatch.setattr("secrets.randbelow", rng.randrange)
    count = 2 + seed % 2
    keys = {"slots": [1, 2, 3][:count], "slot_bytes": 400} if seed % 5 == 4 else {}
    if keyed := seed % 4 > 1:
        keys["key_file"] = tmp_path / "fleet.key"
        write_key_file(keys["key_file"])
    serials = Serials(monkeypatch)
    water = packet_water()
    lasting = {address for address in range(1, count + 1) if rng.random() < 0.35}
    fleet = Fleet(water, rng, tmp_path, monkeypatch, count, lasting, **keys)
    player = water.modem(254, 60, profile="qpsk-20k")
    for _ in range(60):
        fleet.step()
        if keyed and rng.random() < 0.2:
            serials.replay(water, player, rng)
    fleet.settle()

    done = Counter(message for message, transfer in fleet.sent if transfer.state == "done")
    assert done
    lost = _brief(done - fleet.got)
    twice_or_altered = _brief(fleet.got - Counter(message for message, _ in fleet.sent))
    assert (lost, twice_or_altered) == ([], [])
    assert max([*serials.used.values(), *serials.admitted.values()], default=0) == keyed


def restarted(link, modem):
    link.close()
    modem.stop_sending()
    return Link(modem)


def decode_late(modem, lateness_s):
    """Its next packets take so much longer, each in turn."""
    prompt_s = modem.front_end.handover_s
    delays_s = iter(lateness_s)
    modem.front_end.handover_s = lambda arrival: prompt_s(arrival) + (not arrival.own and next(delays_s, 0))


def test_a_first_copy_that_is_decoded_after_a_restart_is_not_delivered_again(pair):
    water, near, far = pair(profile="qpsk-20k")
    decode_late(water.nodes[1], [10])
    near.send("once", 2)
    assert far.receive(9).payload == b"once"
    assert restarted(far, water.nodes[1]).receive(60) is None


def test_a_piece_that_is_decoded_after_it_was_reported_lost_is_not_delivered_twice(pair):
    water, near, far = pair(profile="qpsk-20k")
    decode_late(water.nodes[1], [1.2])
    near.send(bytes(1500), 2)
    water.wait_for(lambda: any(sent.node is water.nodes[1] for sent in water.log))
    reply = water.log[-1]
    water.lost = lambda sent, _: sent is not reply and sent.node is water.nodes[1]
    assert far.receive(60).payload == bytes(1500)
    far = restarted(far, water.nodes[1])
    water.lost = lambda sent, _: False
    assert far.receive(60) is None


@pytest.mark.parametrize("retries", [0, 10])
def test_a_file_that_an_earlier_sending_completes_arrives_once(pair, retries):
    water, near, far = pair(lambda sent, _: sent is water.log[0], profile="qpsk-20k", retries=0)
    content = random.Random(0).randbytes(3000)
    assert not near.send(content, 2, name="a").wait()
    water.sleep(10)
    near.configure(retries=retries)
    near.send(content, 2, name="a")
    assert far.receive(60).payload == content
    assert restarted(far, water.nodes[1]).receive(60) is None


def test_a_message_that_was_overheard_on_its_way_to_a_relay_arrives_once(packet_water):
    ways = {(1, 2), (2, 1), (2, 3), (3, 2)}
    water = packet_water(lambda sent, to: (sent.message.source, to.settings.address) not in ways)
    near, _, far = (Link(water.modem(n, 40 * n, profile="qpsk-20k")) for n in (1, 2, 3))
    assert near.send("hello", 3).wait() and far.receive(0)
    water.sleep(10)
    ways.add((1, 3))
    near.send("once", 3)
    assert far.receive(10).payload == b"once"
    water.sleep(0.04)
    assert restarted(far, water.nodes[2]).receive(60) is None


def _brief(messages):
    return [(*facts, len(payload)) for *facts, payload in messages]

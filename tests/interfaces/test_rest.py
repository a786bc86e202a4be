import io
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from pynq_modem import Link, Modem, Packet, Profile
from pynq_modem._interfaces.cli import main


def received(api, count):
    packets = []
    while len(packets) < count:
        more = api.get("/packets", params={"after": len(packets), "wait_s": 90}).json()
        assert more, f"only {len(packets)} of {count} arrived"
        packets += more
    return packets


def wav(samples, rate_hz):
    file = io.BytesIO()
    soundfile.write(file, samples, rate_hz, format="WAV")
    return file.getvalue()


def test_the_far_end_echoes_text_and_bytes(api):
    sent = api.post("/packets", json={"text": "dépth 12.4"}).json()
    api.post("/packets", json={"payload_hex": "00FF 80", "type": 7})
    assert api.get(f"/transmissions/{sent['id']}?wait_s=90").json()["state"] == "done"
    first, second = received(api, 2)
    assert (first["id"], first["text"], first["source"], first["destination"]) == (1, "dépth 12.4", 1, 0)
    assert (second["id"], second["text"], second["payload_hex"], second["type"]) == (2, None, "00ff80", 7)
    status = api.get("/status").json()
    assert (status["backend"], status["sent"], status["received"], status["last_packet_id"]) == ("model", 2, 2, 2)
    assert status["noise_db"] == pytest.approx(api.get("/water").json()["noise_db"], abs=2)
    assert [api.get("/packets?after=2&wait_s=0.1").json() for _ in range(2)] == [[], []]


def test_the_far_end_gives_way_and_loses_no_echo(serve, connect, until):
    served = serve()
    api = connect(served.url)
    api.post("/packets", json={"text": "one " * 20})
    until(lambda: served.far_end.status()["sending"])
    api.post("/packets", json={"text": "two"})
    assert [packet["text"] for packet in received(api, 2)] == ["one " * 20, "two"]


@pytest.mark.parametrize("profile", ["qpsk-20k", "audio-100"])
def test_the_far_end_follows_a_switch(api, profile):
    api.put("/config", json={"profile": profile})
    api.post("/packets", json={"text": "hi"})
    assert [(packet["text"], packet["profile"]) for packet in received(api, 1)] == [("hi", profile)]


@pytest.mark.full
def test_the_hdl_is_served_like_the_model(serve, connect):
    api = connect(serve(backend="rtl").url)
    api.post("/packets", json={"text": "hi"})
    assert api.get("/status").json()["backend"] == "rtl" and received(api, 1)[0]["decoded_by"] == "fabric"


def test_the_description_of_config_has_every_key_that_it_gives(api):
    description = api.get("/openapi.json").json()
    body = description["paths"]["/config"]["put"]["requestBody"]["content"]["application/json"]["schema"]
    fields = description["components"]["schemas"][body["$ref"].rpartition("/")[2]]["properties"]
    keys = {key for profile in Profile.built_in() for key in profile.keys}
    assert set(fields) == keys | set(api.get("/config").json()) | {"base", "band_hz"}
    assert "integer" in str(fields["address"]) and "0 to 254" in str(fields["address"])


def test_config_switches_and_its_answer_can_be_put_back(api):
    assert {profile["name"] for profile in api.get("/profiles").json()} == {p.name for p in Profile.built_in()}
    config = api.put("/config", json={"profile": "bfsk-67", "guard_s": "2e-2", "level_db": -12}).json()
    assert (config["profile"], config["hops"], config["guard_s"], config["level_db"]) == ("bfsk-67", 1, 0.02, -12)
    assert api.put("/config", content='{"profile": "ffh-500"}').json()["hops"] == 16  # as `curl -d` sends it
    assert api.put("/config", json=config).json() == config == api.get("/config").json()


def test_a_switch_leaves_packets_under_way_whole(pair, connect, until):
    sender, receiver = (connect(each.url) for each in pair)
    for text in ("in the air " * 8, "queued"):
        sender.post("/packets", json={"text": text})
    until(lambda: receiver.get("/status").json()["busy"])
    sender.put("/config", json={"profile": "ffh-1000"})
    receiver.put("/config", json={"profile": "bfsk-67"})
    sender.post("/packets", json={"text": "after"})
    heard = [(packet["text"], packet["profile"]) for packet in received(receiver, 3)]
    assert heard == [("in the air " * 8, "ffh-2000"), ("queued", "ffh-2000"), ("after", "ffh-1000")]


def test_bad_input_names_its_field_and_changes_nothing(api, tmp_path):
    (file := tmp_path / "mine.toml").write_text("hops = 8")
    before = api.get("/config").json(), api.get("/water").json()
    for method, path, body, named in [
        ("PUT", "/config", {"profile": "bfsk-67", "hops": 0}, "hops"),
        ("PUT", "/config", {"level_db": -10, "carrier_hz": "fast"}, "carrier_hz"),
        ("PUT", "/config", {"hopz": 4}, "hopz"),
        ("PUT", "/config", {"self": 4}, "self"),
        ("PUT", "/config", '{"guard_s": NaN}', "guard_s"),
        ("PUT", "/config", {"profile": str(file)}, "profile"),
        ("PUT", "/config", {" LISTEN": str(file)}, "profile"),
        ("PUT", "/config", [1], "body"),
        ("PUT", "/config", "{profile: x}", "body"),
        ("PUT", "/config", "[" * 100_000, "body"),
        ("POST", "/packets", {}, "text"),
        ("POST", "/packets", {"text": "a", "payload_hex": "00"}, "payload_hex"),
        ("POST", "/packets", {"text": 5}, "text"),
        ("POST", "/packets", '{"text": "\\ud800"}', "text"),
        ("POST", "/packets", {"text": "x" * 4097}, "text"),
        ("POST", "/packets", {"payload_hex": "abc"}, "payload_hex"),
        ("POST", "/packets", {"text": "a", "destination": 256}, "destination"),
        ("POST", "/packets", {"text": "a", "profile": str(file)}, "profile"),
        ("POST", "/packets", {"text": "a", "start_s": 0}, "start_s"),
        ("POST", "/packets", {"text": "a", "to": 3}, "to: there is no such field"),
        ("POST", "/config", {"profile": "bfsk-67"}, "PUT"),
        ("GET", "/packet", None, "/docs"),
        ("POST", "/packets", {"text": "a", "type": 128}, "type"),
        ("POST", "/link/messages", '{"text": "\\ud800"}', "text"),
        ("POST", "/waveform", "not a recording", "body"),
        ("GET", "/packets?wait_s=nan", None, "wait_s"),
        ("GET", "/packets?after=-1", None, "after"),
        ("GET", "/capture?duration_s=11", None, "duration_s"),
        ("GET", "/capture?start_s=1e6", None, "start_s"),
        ("GET", "/transmissions/99", None, "id"),
        ("PUT", "/water", {"site": str(file)}, "site"),
        ("PUT", "/water", {"site": "tank", "range_m": 50}, "range_m"),
        ("PUT", "/water", {"site": "tank", "position_m": [9, 9]}, "position_m"),
    ]:
        answer = api.request(method, path, **{"content" if isinstance(body, str) else "json": body})
        assert answer.status_code in (400, 404, 405, 422) and named in answer.json()["detail"], (path, answer.text)
    assert "--data-binary" in api.post("/link/files?destination=1", files={"file": b"a form"}).json()["detail"]
    assert (api.get("/config").json(), api.get("/water").json()) == before
    assert api.get("/status").json()["sent"] == 0


def test_a_query_and_the_largest_payload_in_one_write_are_answered_in_order_and_sent_once(serve, connect):
    served = serve(profile="qpsk-20k")
    text = "0123456789abcdef" * 256
    body, head = json.dumps({"text": text}), "HTTP/1.1\r\nHost: localhost\r\n"
    post = f"POST /packets {head}Connection: close\r\nContent-Length: {len(body)}\r\n\r\n{body}"
    with socket.create_connection(served.listener.getsockname(), 90) as host, host.makefile() as answers:
        host.sendall(f"GET /config {head}\r\n{post}".encode())
        _, config, sent = answers.read().split("HTTP/1.1 200 OK")
    assert '"level_db"' in config and '"airtime_s"' in sent
    api = connect(served.url)
    assert [packet["text"] for packet in received(api, 1)] == [text]
    assert api.get("/status").json()["sent"] == 1


def test_an_oversized_body_is_refused_before_it_arrives(api):
    with socket.create_connection((api.base_url.host, api.base_url.port), timeout=90) as raw:
        raw.sendall(b"POST /packets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000000\r\n\r\n")
        assert raw.recv(100).startswith(b"HTTP/1.1 413")
    assert api.post("/packets", content=(b" " * 100_000 for _ in range(3))).status_code == 413  # with no length


def test_a_full_queue_is_refused_until_one_is_cancelled(api):
    packet = {"payload_hex": "00" * 1000, "start_s": 1e4}
    answers = [api.post("/packets", json=packet) for _ in range(8)]
    assert [answer.status_code for answer in answers] == [200] * 7 + [429]  # 8.5 s each, and room for 60 s
    assert "Retry-After" in answers[-1].headers
    assert api.delete("/transmissions/1").json()["state"] == "cancelled"
    assert api.delete("/transmissions/1").status_code == 409
    assert api.post("/packets", json=packet).status_code == 200


def test_a_slow_reader_learns_how_many_it_missed(serve, connect):
    served = serve()
    with served.modem.hooks.lock:
        for number in range(1030):
            served.modem.hooks.emit(Packet(payload=b"%d" % number))
    api = connect(served.url)
    packets = api.get("/packets?after=10").json()
    assert [packet["id"] for packet in packets] == list(range(31, 1031))
    assert packets[0]["missed"] == 20 and "missed" not in api.get("/packets?after=30&limit=1").json()[0]
    with api.stream("GET", "/events?after=1") as stream:
        assert json.loads(next(stream.iter_lines())[6:]) == {"event": "missed", "count": 530}


def test_status_and_polls_answer_while_the_modem_is_held_up(serve, connect):
    served = serve()
    api = connect(served.url)
    with ThreadPoolExecutor(51) as pool:
        polls = [pool.submit(api.get, "/packets?wait_s=90") for _ in range(50)]  # more than the server has threads
        with served.modem.hooks.lock:
            switch = pool.submit(api.put, "/config", json={"profile": "ffh-1000"})
            assert api.get("/status").json()["profile"] in ("ffh-2000", "ffh-1000") and not switch.done()
        api.post("/packets", json={"text": "all"})
        assert {poll.result().json()[0]["text"] for poll in polls} == {"all"}


def test_the_event_stream_tells_everything_in_order_and_resumes(api):
    def events(lines):
        return (json.loads(line[6:]) for line in lines if line.startswith("data: "))

    with api.stream("GET", "/events") as stream:
        api.put("/config", json={"level_db": -15})
        api.post("/packets", json={"text": "a\n\ndata: b"})
        seen = [event for _, event in zip(range(5), events(stream.iter_lines()))]
    assert [event.get("state", event["event"]) for event in seen] == ["config", "queued", "sending", "done", "packet"]
    assert seen[0]["config"]["level_db"] == -15 and seen[4]["text"] == "a\n\ndata: b"
    with api.stream("GET", "/events", headers={"Last-Event-ID": "5"}) as stream:
        assert next(events(stream.iter_lines())) == seen[4]


def test_an_uploaded_tone_shows_in_the_spectrum_and_capture_of_another_modem(pair, connect, until):
    sender, receiver = (connect(each.url) for each in pair)
    tone = 0.5 * np.sin(2 * np.pi * 15_000 / 44_100 * np.arange(44_100))
    sent = sender.post("/waveform", content=wav(tone, 44_100)).json()
    assert sent["airtime_s"] == pytest.approx(1, abs=1e-4)
    start_s = sender.get(f"/transmissions/{sent['id']}?wait_s=90").json()["start_s"]

    capture = receiver.get("/capture", params={"start_s": start_s + 0.1, "duration_s": 0.5})
    samples, rate_hz = soundfile.read(io.BytesIO(capture.content))
    assert (len(samples), rate_hz, capture.headers["Lost-Samples"]) == (500_000, 1_000_000, "[]")
    assert 2 * np.argmax(np.abs(np.fft.rfft(samples))) == 15_000

    spectrum = receiver.get("/spectrum", params={"rows": 200, "after_s": start_s, "max_hz": 40e3}).json()
    row = np.array(spectrum["rows_db"][20])
    assert np.argmax(row) * spectrum["bin_hz"] == 15_000
    power = np.sum(10 ** (row / 10)) * spectrum["bin_hz"]
    assert 10 * np.log10(power / np.mean(samples**2)) == pytest.approx(0, abs=1)  # Parseval

    for samples in (np.zeros((100, 2)), np.zeros(11 * 8000)):
        assert sender.post("/waveform", content=wav(samples, 8000)).status_code == 422


def test_an_uploaded_packet_is_heard(api, tmp_path):
    (source := tmp_path / "source").write_bytes(b"from a file")
    main(["encode", str(source), "-o", str(tmp_path / "p.wav")], standalone_mode=False)
    api.post("/waveform", content=(tmp_path / "p.wav").read_bytes())
    assert received(api, 1)[0]["text"] == "from a file"


def test_range_and_noise_change_the_snr_as_they_should(api):
    api.put("/water", json={"range_m": 20, "noise_db": -60})
    api.post("/packets", json={"text": "near"})
    near = received(api, 1)[0]
    api.put("/water", json={"range_m": 40, "noise_db": -57})
    api.post("/packets", json={"text": "far"})
    assert near["snr_db"] - received(api, 2)[1]["snr_db"] == pytest.approx(6 + 3, abs=2)


def test_the_link_layer_reaches_the_far_end_and_stays_out_of_the_packets(api):
    assert api.post("/link/ping", json={"destination": 1, "timeout_s": 90}).json()["range_m"] == pytest.approx(50, 0.01)
    assert api.get("/packets").json() == []


def test_the_far_end_never_runs_out_of_room_for_messages(serve, monkeypatch):
    monkeypatch.setattr("pynq_modem._link.delivery.inbox.MAX_HELD_MESSAGES", 1)
    link = Link(Modem.open(serve(profile="qpsk-20k").url))
    assert [link.send("depth", 1).wait() for _ in range(2)] == [True, True]


def test_every_example_in_the_docs_is_accepted(api):
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for method, route in methods.items():
            if body := route.get("requestBody", {}).get("content", {}).get("application/json"):
                no_wait = {"timeout_s": 0} if path in ("/link/ping", "/link/sound", "/link/position") else {}
                answer = api.request(method, path, json=body["example"] | no_wait)
                assert answer.is_success, (path, answer.text)


def test_the_docs_load_nothing_from_elsewhere(api):
    links = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(links) >= 2 and all(link.startswith("/") and api.get(link).status_code == 200 for link in links)


def test_a_link_adapts_through_a_config_sent_back_and_until_a_profile_is_named(serve, connect):
    api = connect(serve("band_hz = [20e3, 30e3]\n[[modem]]\nposition_m = 0\n", profile=None)[0].url)
    config = api.get("/config").json() | {"level_db": -30}
    assert api.put("/config", json=config).json() == config
    assert api.get("/link").json()["settings"]["profiles"] == "auto"
    assert api.put("/config", json={"profile": "ffh-500", "band_hz": [20e3, 30e3]}).json() == config
    assert api.get("/link").json()["settings"]["profiles"] == []

"""Who may use a served modem."""

import pytest

from pynq_modem import Modem, ModemError

PACKET = {"text": "hello"}


def test_it_listens_on_loopback_unless_it_has_a_token(serve):
    assert serve().listener.getsockname()[0] == "127.0.0.1"
    with pytest.raises(ModemError, match="--token"):
        serve(host="0.0.0.0")  # refused before it binds


def test_a_page_from_another_origin_cannot_transmit(api):
    own = str(api.base_url)
    for headers in [
        {"Origin": "http://example.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "example.test", "Origin": "http://example.test"},  # a name that now points at 127.0.0.1
    ]:
        assert api.post("/packets", json=PACKET, headers=headers).status_code == 403
        assert api.get("/packets", headers=headers).status_code == 403
    assert api.get("/transmissions/1").status_code == 404
    assert api.post("/packets", json=PACKET, headers={"Origin": own, "Sec-Fetch-Site": "same-origin"}).is_success
    assert "frame-ancestors 'none'" in api.get("/").headers["Content-Security-Policy"]


def test_every_route_needs_the_token(serve, connect):
    url = serve(token="s3cret").url
    api = connect(url)
    assert api.get("/").is_success
    paths = api.get("/openapi.json").json()["paths"]
    paths |= {path: ["get"] for path in ("/constellation", "/traffic", "/water/fates")}  # the console's own
    paths["/traffic/messages"] = ["delete"]
    assert len(paths) > 10
    for path, methods in paths.items():
        for method in methods:
            for wrong in (b"", b"Bearer s3cre", b"Basic s3cret", b"Bearer s\xe9cret"):
                assert api.request(method, path.format(id=1), headers={"Authorization": wrong}).status_code == 401
    assert api.get("/status", headers={"Authorization": "Bearer s3cret", "Host": "auv1:8000"}).is_success
    with pytest.raises(ModemError, match="token"):
        Modem.open(url)
    assert Modem.open(url, token="s3cret").status()["backend"] == "model"

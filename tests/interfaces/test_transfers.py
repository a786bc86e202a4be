"""The transfers that REST lists."""

from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup


def test_a_resumed_file_that_is_sent_again_is_listed_once(tmp_path, connect):
    (tmp_path / "scene.toml").write_text("inbox = 'kept'\n[water]\nwhole_packets = true\n[[modem]]\nposition_m = 0\n")
    setup = load_setup(tmp_path / "scene.toml", True, {"port": 0, "profile": "ffh-500"}, {})
    for _ in range(2):
        with running(setup) as (served,):
            api = connect(served.url)
            sent = api.post("/link/files?destination=2&name=dive.log", content=bytes(5000)).json()
            assert [each["id"] for each in api.get("/link/transfers").json()] == [sent["id"]]
            assert [row["name"] for row in api.get("/traffic").json()["rows"] if "name" in row] == ["dive.log"]

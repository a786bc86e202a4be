"""`report` on the logs of a real `serve --log`, and on those logs as a field day would damage them."""

import csv
import json
import re
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import httpx
import pytest

from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

SCENE = "".join(f"[[modem]]\nposition_m = {at_m}\n" for at_m in (0, 10, 19_000))
TEXTS = ["same", "same", "same", "a", "b", "c"]


@pytest.fixture(scope="module")
def logged(tmp_path_factory, until):
    """Modem 1 broadcasts, and pings modem 2, which is 10 m away. Modem 3 is out of reach."""
    folder = tmp_path_factory.mktemp("logged")
    (folder / "scene.toml").write_text(SCENE)
    flags = {"port": 0, "profile": "qpsk-20k", "site": "open", "log": str(folder / "logs")}
    with (
        mock.patch("pynq_modem._interfaces.server.modem.ALIVE_S", 0.2),
        running(load_setup(folder / "scene.toml", True, flags, {})) as (near, far, _),
        httpx.Client(base_url=near.url, timeout=300, trust_env=False) as api,
    ):
        near.link.modem.sleep(0.3)
        for count, text in enumerate(TEXTS, 1):
            near.link.modem.send(text)
            until(lambda count=count: far.modem.packets.last == count)
        assert api.post("/link/ping", json={"destination": 2}).json()["answered"]
    return folder / "logs"


@pytest.fixture
def edit(logged):
    """Copies the logs here, and gives a function that passes one modem's records through another."""
    shutil.copytree(logged, "logs")

    def edit(address, change):
        (path,) = Path(f"logs/modem-{address}").glob("*.jsonl")
        records = change([json.loads(line) for line in path.read_text().splitlines()])
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        return path

    return edit


@pytest.fixture
def report(run):
    def report(*folders):
        output = run("report", *(folders or ["logs"]), "--json", "--csv", "a.csv")
        links = {(link["sender"], link["receiver"]): link for link in map(json.loads, output.out.splitlines())}
        return links, list(csv.DictReader(Path("a.csv").read_text().splitlines())), output.err

    return report


def broadcasts(table, receiver="2"):
    return [row["event"] for row in table if (row["sender"], row["receiver"]) == ("1", receiver)][: len(TEXTS)]


def dated(records, since):
    then = [since + timedelta(seconds=record["time_s"]) for record in records]
    return [record | {"utc": f"{at:%Y-%m-%dT%H:%M:%S.%f}Z"} for record, at in zip(records, then)]


def test_delivery_snr_and_range_of_a_served_scene(logged, report, run):
    links, table, warnings = report(logged, logged / "modem-2")
    assert not warnings and links["1", "2"]["sent"] > len(TEXTS)
    assert (links["1", "2"]["delivery"], links["2", "1"]["delivery"], links["1", "3"]["delivery"]) == (1, 1, 0)
    assert links["1", "3"]["sent"] == len(TEXTS) and links["1", "2"]["snr_db"] > 10
    assert links["2", "1"]["range_m"] == pytest.approx(10, abs=0.05)
    assert [row["utc"] for row in table] == sorted(row["utc"] for row in table)
    assert re.match(r"sender +receiver +sent +delivered", run("report", logged, "--plot", "a.svg").out)
    assert "1 to 3" in Path("a.svg").read_text()


def test_of_equal_packets_the_right_one_is_lost_though_a_clock_is_years_out(edit, report):
    def lose_the_second(records):
        records.remove([record for record in records if record.get("text") == "same"][1])
        return dated(records, datetime(2030, 1, 1) - timedelta(days=5000))

    for address in (1, 3):
        edit(address, lambda records: dated(records, datetime(2030, 1, 1)))
    edit(2, lose_the_second)
    _, table, warnings = report()
    assert broadcasts(table) == ["delivered", "lost", *["delivered"] * 4]
    assert "modem-2" in warnings and float(re.search(r"moved (\S+) s", warnings)[1]) == pytest.approx(432e6, abs=1)


@pytest.mark.parametrize("pace", [0.001, 0.05])
def test_a_scene_that_lagged_the_wall_clock_delivers_as_much(edit, report, pace):
    before = report()[0]

    def lagging(records):
        """A line's UTC is the wall clock as it is written, less the simulated time since what it tells of."""
        for record in records:
            age_s = record["airtime_s"] + 0.05 if record["event"] == "packet" else 0
            wall_s = (record["time_s"] + age_s) / pace - age_s + (7 * record["address"] if record["line"] == 1 else 0)
            record["utc"] = f"{datetime(2030, 1, 1) + timedelta(seconds=wall_s):%Y-%m-%dT%H:%M:%S.%f}Z"
        return records

    for address in (1, 2, 3):
        edit(address, lagging)
    links, _, warnings = report()
    assert links == before and links["1", "2"]["delivery"] == 1 and not warnings


def test_a_board_whose_date_is_set_while_it_runs_loses_nothing(edit, report):
    before = report()[0]
    for address in (1, 2, 3):
        edit(address, lambda records: dated([records[0] | {"backend": "board"}, *records[1:]], datetime(2030, 1, 1)))
    edit(2, lambda records: dated(records[:5], datetime(2016, 2, 11)) + records[5:])
    links, _, warnings = report()
    assert links == before and not warnings


def test_ranges_from_slots_are_counted_and_name_their_sound_speed(edit, report, run):
    def with_ranges(records):
        found = {"event": "range", "peer": 1, "sound_speed_mps": 1491.5, "timed_by": "slot"}
        return [*records, *(records[-1] | found | {"range_m": 100.0 + step} for step in range(501))]

    edit(2, with_ranges)
    links, table, _ = report()
    assert [links["1", "2"][key] for key in ("ranges", "range_m", "sound_speed_mps")] == [501, 350, 1491.5]
    assert table[-1]["sound_speed_mps"] == "1491.5"
    run("report", "logs", "--plot", "a.svg")
    assert "1491.5 m/s" in Path("a.svg").read_text() and "1 and 2" in Path("a.svg").read_text()


def test_a_power_cut_tears_a_line_and_what_came_after_is_not_lost(edit, report):
    edit(2, lambda records: [record for record in records if record["event"] != "alive"])
    path = edit(2, lambda records: records[: [record.get("text") for record in records].index("b") + 1])
    path.write_bytes(path.read_bytes()[:-30] + bytes(100))
    links, _, warnings = report()
    assert (links["1", "2"]["sent"], links["1", "2"]["delivered"]) == (4, 4) and "damaged" in warnings


def test_what_a_modem_missed_before_its_power_was_cut_is_lost(edit, report):
    edit(3, lambda records: [record for record in records if record["event"] != "stop"])
    assert broadcasts(report()[1], "3") == ["lost"] * len(TEXTS)


def test_packets_that_needed_earlier_copies_are_counted_apart(edit, report):
    def combine(records):
        next(record for record in records if record["event"] == "packet")["decoded_by"] = "combining"
        return records

    edit(2, combine)
    links, table, _ = report()
    assert (links["1", "2"]["combined"], links["2", "1"]["combined"]) == (1, 0)
    assert [row["event"] for row in table if "copies" in row["note"]] == ["delivered"]


def test_strange_lines_are_passed_over_and_text_stays_text(edit, report):
    def spoil(records):
        packet = next(record for record in records if record["event"] == "packet")
        odd = [{"version": 1, "event": "salinity"}, packet | {"snr_db": "loud"}, packet | {"utc": 3}, [1], None]
        return [*records, *odd, packet | {"event": "failure", "profile": "=cmd()", "failure": "\t@a;=b\x1b\n"}]

    edit(2, spoil)
    links, table, warnings = report()
    assert links["1", "2"]["delivery"] == 1 and links["", "2"]["failures"] == 1 and "left out 2" in warnings
    assert [(row["profile"], row["note"]) for row in table if row["note"]] == [("'=cmd()", "\\t@a,=b\\x1b\\n")]


def test_one_log_alone_claims_no_delivery_and_two_modems_may_share_an_address(edit, report):
    link = report("logs/modem-2")[0]["1", "2"]
    assert link["delivery"] is None and link["heard"] > len(TEXTS)
    edit(3, lambda records: [record | {"address": 2} for record in records])
    _, table, _ = report()
    assert broadcasts(table, "2 (logs/modem-2)") == ["delivered"] * 6
    assert broadcasts(table, "2 (logs/modem-3)") == ["lost"] * 6


@pytest.mark.parametrize("address", [2, 1])
def test_two_modems_logs_may_share_a_folder_and_even_an_address(address, edit, report):
    counts = [(link["sent"], link["delivered"]) for ends, link in report()[0].items() if "3" not in ends]

    def readdressed(records):
        return [
            {
                k: address if v == 2 and k in ("address", "source", "destination", "peer") else v
                for k, v in record.items()
            }
            for record in records
        ]

    Path("both").mkdir()
    for number in (1, 2):
        shutil.copy(edit(number, readdressed), f"both/{number}.jsonl")
    links, _, warnings = report("both")
    assert [(link["sent"], link["delivered"]) for link in links.values() if link["sent"]] == counts and not warnings


def test_a_backup_and_other_programs_files_change_nothing(edit, report):
    before = report()[0]
    shutil.copytree("logs/modem-1", "logs/backup")
    (early,) = Path(shutil.copytree("logs/modem-2", "logs/a backup at noon")).glob("*.jsonl")
    early.write_text("".join(early.read_text().splitlines(keepends=True)[:4]))
    Path("logs/ctd.jsonl").write_text('{"version": "2.1", "event": "cast", "depth_m": 3}\n' + "[" * 10**5)
    links, _, warnings = report()
    assert links == before
    assert warnings.count("is a copy of") == 2 and "ctd.jsonl: left out, as it is not a field log" in warnings


def test_refusals(edit, run):
    assert "no field log" in run("report", "elsewhere", status=2).err
    assert "no packet" in run("report", "logs/modem-3", status=2).err
    edit(1, lambda records: [record | {"version": 2} for record in records])
    assert "Upgrade" in run("report", "logs", "--csv", "a.csv", status=2).err and not Path("a.csv").exists()

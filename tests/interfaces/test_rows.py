"""The console's lists, as a page that follows their changes sees them."""

from pynq_modem._interfaces.server.traffic.rows import KEPT_ROWS, Listing, Rows


def names(rows, after=0):
    return [row["name"] for row in rows.changes(after)["rows"]]


def test_a_clear_spares_what_runs_and_what_the_user_has_not_seen():
    rows = Rows()
    rows.add(Listing.MESSAGES, {"name": "read"})
    for name in ("running", "ending"):
        rows.put(Listing.MESSAGES, name, {"name": name, "cancel": "a route"})
    seen = rows.version
    rows.put(Listing.MESSAGES, "ending", {"cancel": None})
    rows.add(Listing.MESSAGES, {"name": "unread"})
    assert names(rows, seen) == ["ending", "unread"] and rows.changes(seen)["numbers"] is None
    rows.clear(Listing.MESSAGES, seen)
    assert names(rows) == ["running", "ending", "unread"] and len(rows.changes(seen)["numbers"]) == 3


def test_an_old_row_that_has_just_ended_is_the_last_to_make_way():
    rows = Rows()
    rows.put(Listing.FILES, "slow", {"name": "slow", "cancel": "a route"})
    for number in range(KEPT_ROWS[Listing.FILES]):
        rows.add(Listing.FILES, {"name": number})
    rows.put(Listing.FILES, "slow", {"cancel": None})
    rows.add(Listing.FILES, {"name": "new"})
    assert {"slow", "new", 2} <= set(names(rows)) and rows.changes(0)["forgotten"] == {"files": 2}

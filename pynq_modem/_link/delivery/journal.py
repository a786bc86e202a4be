"""The queue's record in the inbox's folder. A file, or a message that asks to be kept, goes on after a restart.

Of other messages only the fact is recorded, so that the next start can say what was dropped.
"""

from __future__ import annotations

import math
import time
from typing import Any

from ..._errors import ModemError
from ..._packet import BROADCAST
from ..context import Context
from ..database import Database
from ..wire.frames import Content
from .files import unwrap_part
from .transfer import LocalTransfer

_COLUMNS = "id, destination, content, priority, topic, size, queued_utc_s, lifetime_s, data"
_UNKNOWN_AGE_S = 1e7  # too great rather than too small, or a far end that has restarted could deliver it again


class Journal:
    """With no database it keeps nothing."""

    def __init__(self, context: Context, database: Database | None) -> None:
        self._context = context
        self._database = database
        self._recorded: set[LocalTransfer] = set()
        self.dropped: list[dict[str, Any]] = []  # by the last restart

    def resumed(self) -> list[LocalTransfer]:
        """What the last run left, in its order."""
        rows = self._database.read(f"SELECT {_COLUMNS} FROM outgoing ORDER BY id") if self._database else []
        transfers = []
        for number, to, content, priority, topic, size, queued_utc_s, lifetime_s, data in rows:
            age_s = time.time() - queued_utc_s
            # If the date has gone back, nobody can say how long the modem was off.
            if data is None or (lifetime_s is not None and not 0 <= age_s < lifetime_s):
                self.dropped.append({"destination": to, "bytes": size, "topic": topic, "priority": priority})
                self._delete(number, to)
                continue
            facts = {"data": data, "size": size, "to": to, "content": Content(content), "priority": priority}
            transfer = LocalTransfer(context=self._context, id=number, topic=topic, kept=True, **facts)
            transfer.expires_s = math.inf if lifetime_s is None else self._context.now_s + lifetime_s - age_s
            transfer.name = unwrap_part(data, len(data))[0] if transfer.content.is_file else None
            transfer.resume(age_s if age_s >= 0 else _UNKNOWN_AGE_S)
            transfers.append(transfer)
        self._recorded.update(transfers)
        if self.dropped:
            text = "A restart dropped queued messages, which may not have arrived. dropped_at_restart lists them."
            self._context.warnings.add("restart", text)
        return transfers

    def record(self, transfer: LocalTransfer, replaced: LocalTransfer | None) -> None:
        """A full disk does not stop a file, which may be the way to make room."""
        if transfer.kept and not self._database:
            raise ModemError("Only a link with a folder can keep a message. Give its key inbox one.")
        passing = transfer.earlier_holders or transfer.content is Content.DATAGRAM or transfer.to == BROADCAST
        if not self._database or (passing and not transfer.kept):
            return
        lifetime_s = None if transfer.expires_s == math.inf else transfer.expires_s - self._context.now_s
        data = transfer.data if transfer.kept or transfer.content.is_file else None
        facts = transfer.id, transfer.to, transfer.content, transfer.priority, transfer.topic, transfer.size
        try:
            with self._database.transaction() as tables:
                values = *facts, time.time(), lifetime_s, data
                tables.execute(
                    f"INSERT OR REPLACE INTO outgoing ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values
                )
        except ModemError as error:
            if transfer.kept:
                raise
            self._context.warnings.add("journal", f"What is queued now will not outlast a restart. {error}")
        else:
            transfer.kept = data is not None
            self._recorded.add(transfer)
            if replaced and replaced.id == transfer.id:
                self._recorded.discard(replaced)

    def strike_out(self, transfer: LocalTransfer) -> None:
        if transfer in self._recorded:
            self._recorded.remove(transfer)
            self._delete(transfer.id, transfer.to)

    def close(self) -> None:
        """What is recorded stays so."""
        self._recorded.clear()

    def _delete(self, number: int, to: int) -> None:
        assert self._database
        self._database.write_soon("DELETE FROM outgoing WHERE id = ? AND destination = ?", [(number, to)])

"""How one waveform has fared towards one neighbour, and so how it is likely to fare now."""

from __future__ import annotations

import math
from dataclasses import dataclass

_HALF_LIFE_S = 60.0
_KEPT_EACH_TURN = 0.7
_SAME_DB = 1.5  # a forecast that has moved by less than this says nothing new. Each as much again halves the evidence
_UNSEEN_MARGIN_DB = -2.0  # for a packet that the far end did not even notice
_CLEAR_DB = 2.0
_LEAST_PROOF = 0.15  # of a packet
_MANY = 3  # packets
_UNKNOWN_CHANCE = 0.3
_BEST_CHANCE = 0.98
_FIRST_REST_S = 4.0
_LONGEST_REST_S = 40.0


def forecast_chance(forecast_db: float | None) -> float:
    """The adviser's margin is 0 where 9 packets in 10 arrive."""
    return _UNKNOWN_CHANCE if forecast_db is None else _BEST_CHANCE * _logistic((forecast_db + 2.5) / 1.2)


def is_clear(margin_db: float | None) -> bool:
    """Whether the decoder has so much to spare that a loss is not the noise's doing."""
    return margin_db is None or margin_db >= _CLEAR_DB


def _logistic(value: float) -> float:
    return (1 + math.tanh(value / 2)) / 2


@dataclass
class Record:
    """Evidence fades with time. Losses also fade as the forecast rises, and arrivals as it falls."""

    tried_s: float = -math.inf
    margin_db: float | None = None  # the far end's decoder's, which is 0 where half arrive
    _forecast_db: float | None = None  # when it was last tried
    _arrived: float = 0.0
    _lost: float = 0.0
    _doubted: bool = False
    _long_s: float = -math.inf
    _long_gain: float = 0.0
    _blank_turns: int = 0  # in a row, in which nothing arrived

    @property
    def due_s(self) -> float:
        """When it is worth another try, though nothing has changed."""
        return self.tried_s + min(_FIRST_REST_S * 2 ** min(self._blank_turns, 10), _LONGEST_REST_S)

    def chance(self, forecast_db: float | None, now_s: float) -> float:
        """That a packet arrives. The forecast and the decoder's margin together count as one packet."""
        expected = forecast_chance(forecast_db)
        if self.margin_db is not None:
            measured = _logistic((self.margin_db + self._change_db(forecast_db)) / 0.6)
            expected += self._freshness(now_s) * (measured - expected) / 2
        arrived, lost = self._evidence(forecast_db, now_s)
        return (arrived + expected) / (arrived + lost + 1)

    def is_proven(self, forecast_db: float | None, now_s: float) -> bool:
        return not (self._blank_turns or self._doubted) and self._evidence(forecast_db, now_s)[0] > _LEAST_PROOF

    def hope(self, forecast_db: float | None, now_s: float) -> float:
        """The chance with one more arrival, while it is proven but little tried. That earns it more tries."""
        chance = self.chance(forecast_db, now_s)
        packets = sum(self._evidence(forecast_db, now_s)) + 1
        is_young = packets < 2 * _MANY and self.is_proven(forecast_db, now_s)
        return (chance * packets + 1) / (packets + 1) if is_young else chance

    def bears_long(self, forecast_db: float | None, is_steady: bool, now_s: float) -> bool | None:
        """Whether long packets pay. None if none has been tried lately, and the forecast leaves it in doubt."""
        if now_s < self._long_s + _HALF_LIFE_S and self._change_db(forecast_db) < 2 * _SAME_DB:
            return self._long_gain > 0
        # Not by the decoder's margin, which in waves says little of a packet that lasts longer.
        return True if is_steady and is_clear(forecast_db) and not self._blank_turns else None

    def add_long(self, gain: float, now_s: float) -> None:
        """A turn's long packets delivered this many more than usual ones could have in their time, or fewer."""
        self._long_gain = gain + _KEPT_EACH_TURN * max(self._long_gain, 0) * (now_s < self._long_s + _HALF_LIFE_S)
        self._long_s = now_s

    def is_promising(self, forecast_db: float | None) -> bool:
        """Whether its losses so far may well be bad luck."""
        return self._blank_turns < _MANY and forecast_chance(forecast_db) > 0.5

    def is_well_tried(self, forecast_db: float | None, now_s: float) -> bool:
        return self._evidence(forecast_db, now_s)[0] >= _MANY

    def has_failed(self, forecast_db: float | None, now_s: float) -> bool:
        """Whether nothing arrived when it was last tried, lately or more than once, and nothing has changed since."""
        stands = self._blank_turns > 1 or (self._blank_turns == 1 and now_s < self.due_s)
        return stands and self._change_db(forecast_db) < 2 * _SAME_DB

    def has_recovered(self, arrived: float, margin_db: float | None) -> bool:
        """Whether such a turn shows that whatever spoilt the last has gone."""
        return bool(arrived and self._blank_turns) and is_clear(margin_db)

    def forgive(self) -> None:
        if self._blank_turns:
            self._blank_turns = 0
            self._arrived = self._lost = 0.0
            self.margin_db = None

    def doubt(self) -> None:
        """It must prove itself again, as the water may have changed."""
        self._doubted = True

    def add(
        self, arrived: float, lost: float, margin_db: float | None, forecast_db: float | None, now_s: float
    ) -> None:
        """What became of one turn's packets."""
        arrived_before, lost_before = self._evidence(forecast_db, now_s)
        if margin_db is None and not arrived and arrived_before < 1:
            margin_db = _UNSEEN_MARGIN_DB
        elif margin_db is None and arrived and self.margin_db is not None and self.margin_db >= 0:
            margin_db = self.margin_db + self._change_db(forecast_db)
        self._arrived = _KEPT_EACH_TURN * arrived_before + arrived
        self._lost = _KEPT_EACH_TURN * lost_before + (lost if arrived else min(lost, 2))  # one cause took them all
        self._doubted = False
        self._blank_turns = 0 if arrived else self._blank_turns + 1
        self.margin_db = margin_db
        self._forecast_db = forecast_db
        self.tried_s = now_s

    def _evidence(self, forecast_db: float | None, now_s: float) -> tuple[float, float]:
        change_db = self._change_db(forecast_db)
        freshness = self._freshness(now_s)
        return (
            self._arrived * freshness * 0.5 ** max(-change_db / _SAME_DB - 1, 0),
            self._lost * freshness * 0.5 ** max(change_db / _SAME_DB - 1, 0),
        )

    def _change_db(self, forecast_db: float | None) -> float:
        return 0.0 if forecast_db is None or self._forecast_db is None else forecast_db - self._forecast_db

    def _freshness(self, now_s: float) -> float:
        return 0.5 ** ((now_s - self.tried_s) / _HALF_LIFE_S)

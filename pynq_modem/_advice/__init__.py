"""One model of what each waveform needs of the water, for `sound`, `reach` and the link."""

from .candidates import candidates, top_rate_bps
from .conditions import Conditions, conditions_of
from .margin import least_cn0_db, limit, margin_db

__all__ = ["Conditions", "candidates", "conditions_of", "least_cn0_db", "limit", "margin_db", "top_rate_bps"]

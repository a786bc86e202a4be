"""One model of what each waveform needs of the water, for `sound`, `reach` and the link."""

from .candidates import candidates
from .conditions import Conditions, conditions_of
from .margin import least_cn0_db, limit, margin_db, spread_loads

__all__ = ["Conditions", "candidates", "conditions_of", "least_cn0_db", "limit", "margin_db", "spread_loads"]

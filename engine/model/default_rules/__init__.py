"""When the firm defaults, and at what value. A rule never sees the instrument that turns this into cash.

Every rule has the same four methods, with the firm followed as x = ln(V / debt):

    immediate_level()     at or below this x the firm is in default today; minus infinity if there is none
    default_point()       the x to which the firm falls in a jump to default
    last_moment(...)      the `Trigger` for debt that is about to mature
    valued_under(process) the same rule, which goes on valuing claims under this process if another is used
"""

from engine.model.default_rules.at_maturity import AtMaturity
from engine.model.default_rules.barrier import Barrier
from engine.model.default_rules.coupon_dates import CouponDates
from engine.model.default_rules.stationary_leverage import StationaryLeverage

__all__ = ["AtMaturity", "Barrier", "CouponDates", "DefaultRule", "StationaryLeverage"]

DefaultRule = AtMaturity | Barrier | CouponDates | StationaryLeverage

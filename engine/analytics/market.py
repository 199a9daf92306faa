"""What a request's market price, or its market yield, says of a bond."""

from typing import NamedTuple

from engine.contracts.bond import BondContract
from engine.contracts.market import Trade
from engine.model.rates import Curve
from engine.terms.errors import RequestError
from engine.terms.market import MarketMeasures


class MarketPrice(NamedTuple):
    """In the units of the bond's face."""

    clean_price: float
    """At settlement."""
    value: float
    """The dirty value today that the price stands for, to set beside a model's."""
    trade: Trade
    warnings: tuple[str, ...]

    def measures(self) -> MarketMeasures:
        return self.trade.measures(self.clean_price)


def market_price(
    bond: BondContract,
    curve: Curve,
    clean_price: float | None,
    yield_to_worst: float | None,
    field: str = "market_yield",
) -> MarketPrice:
    """From whichever of the two is given. `field` names the yield, for an error."""
    trade = Trade(bond, curve)
    if clean_price is None:
        assert yield_to_worst is not None
        if (clean_price := trade.price_at(yield_to_worst)) is None:
            raise RequestError(field, f"No clean price above 0 has a yield to worst of {yield_to_worst:.4%}")
    return MarketPrice(clean_price, trade.value_today(clean_price), trade, _open_call(bond, clean_price))


def _open_call(bond: BondContract, clean_price: float) -> tuple[str, ...]:
    """A call that is paid by settlement has no yield, though it is the worst end for one who pays more."""
    settlement = bond.payments.schedule.settlement
    price = bond.options.call_price(settlement) if bond.options else None
    if price is None or clean_price <= price * bond.face * bond.payments.outstanding(settlement):
        return ()
    return (
        f"The bond can be called now at {100 * price:g}, which is below its market price, and "
        "market.yield_to_worst leaves that call out. Give instrument.call_notice_days, usually 10 to 60, for "
        "the yield to the end of the notice.",
    )

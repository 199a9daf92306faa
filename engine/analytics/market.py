"""What a request's market price, or its market yield, says of a bond."""

from engine.contracts.bond import BondContract
from engine.model.rates import Curve
from engine.terms.market import MarketMeasures


def market_measures(
    bond: BondContract, curve: Curve, clean_price: float | None, yield_to_worst: float | None
) -> MarketMeasures:
    """The measures of whichever of the two is given."""
    raise NotImplementedError

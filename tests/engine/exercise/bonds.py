"""The callable bond that these tests vary."""

import engine

KOU = {"type": "double_exponential", "intensity": 0.5, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
CALLS = [{"date": 2, "price": 104}, {"date": 3, "price": 102}, {"date": 4, "price": 100}]


def callable_body(instrument=None, firm=None, **parts):
    """A dict for a five-year American callable. A field that is set to None is left out."""
    merged = {
        "instrument": {"type": "bond", "maturity": 5, "coupon_rate": 0.08, "calls": CALLS}
        | (instrument or {}),
        "firm": {"value": 100, "debt": 55, "volatility": 0.22, "payout": 0.02, "jumps": KOU} | (firm or {}),
    }
    return {
        **{
            name: {key: value for key, value in part.items() if value is not None}
            for name, part in merged.items()
        },
        "covenant": {"type": "first_passage", "rolling_debt": True},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.04},
        **parts,
    }


def priced(instrument=None, firm=None, **parts):
    return engine.price(engine.PriceRequest(**callable_body(instrument, firm, **parts)))

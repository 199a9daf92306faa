// The made-up issuer that the page opens on. Its dates are counted from today, so it never expires.

import { isoDate } from "./dates.js";

const SPREADS = { "1Y": 190, "2Y": 265, "3Y": 325, "5Y": 410, "7Y": 445, "10Y": 460 };
const SWAP_RATES = { "1Y": 0.037, "2Y": 0.0358, "3Y": 0.036, "5Y": 0.0372, "7Y": 0.0386, "10Y": 0.0405 };

const points = (values, name) => Object.entries(values).map(([maturity, value]) => ({ maturity, [name]: value }));

export function examples(now = new Date()) {
  const [year, month] = [now.getFullYear(), now.getMonth() + 1];
  // A seven-year bond that was issued ten months ago, and cannot be called in its first three years.
  const anniversary = (years) => isoDate(year + years, month - 10, 15);
  const calls = [104.125, 102.063, 100].map((price, index) => ({ date: anniversary(3 + index), price }));
  const market = {
    valuation_date: isoDate(year, month, now.getDate()),
    quotes: points(SPREADS, "spread_bp"),
    recovery: { fixed: 0.4 },
    hazard: { volatility: 0.5 },
    rates: { type: "swap_curve", index: "SOFR", points: points(SWAP_RATES, "rate"), volatility: 0.01 },
  };
  const settlement = { calendar: "UnitedStates", settlement_days: 1 };
  const bond = { type: "bond", maturity: anniversary(7), coupon_rate: 0.0825, calls, ...settlement };
  const swap = { type: "cds", maturity: "5Y", coupon_rate: 0.05, notional: 10_000_000 };
  return [
    {
      name: `Example Packaging 8.25% ${bond.maturity.slice(0, 4)}`,
      terms: { ...market, instrument: bond, market_price: 96.5 },
    },
    { name: "Example Packaging 5Y CDS", terms: { ...market, instrument: swap } },
  ];
}

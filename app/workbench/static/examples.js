// The made-up issuer that the page opens on. Its dates are counted from today, so it never expires.

import { isoDate } from "./dates.js";

const QUOTES = "1Y 190\n2Y 265\n3Y 325\n5Y 410\n7Y 445\n10Y 460";
const CURVE = [
  ["1Y", 0.037],
  ["3Y", 0.036],
  ["5Y", 0.0375],
  ["10Y", 0.041],
];

export function examples(now = new Date()) {
  const [year, month] = [now.getFullYear(), now.getMonth() + 1];
  // A seven-year bond that was issued ten months ago, and cannot be called in its first three years.
  const anniversary = (years) => isoDate(year + years, month - 10, 15);
  const calls = [104.125, 102.063, 100].map((price, index) => ({ date: anniversary(3 + index), price }));
  const issuer = {
    valuation_date: isoDate(year, month, now.getDate()),
    firm: {
      value: 6000,
      debt: 3300,
      volatility: 0.24,
      payout: 0.03,
      jumps: { type: "lognormal", intensity: 0.1, mean: -0.4, volatility: 0.25 },
    },
    covenant: { type: "parisian", caution_time: 30 / 365, rolling_debt: true },
    recovery: { fixed: 0.4 },
    rates: { type: "zero_curve", points: CURVE.map(([maturity, rate]) => ({ maturity, rate })) },
  };
  const bond = { type: "bond", maturity: anniversary(7), coupon_rate: 0.0825, calls };
  const swap = { type: "cds", maturity: "5Y", coupon_rate: 0.05, notional: 10_000_000 };
  return [
    {
      name: `Example Packaging 8.25% ${bond.maturity.slice(0, 4)}`,
      terms: { ...issuer, instrument: bond, market_price: 97.5 },
      quotes: QUOTES,
    },
    { name: "Example Packaging 5Y CDS", terms: { ...issuer, instrument: swap }, quotes: QUOTES },
  ];
}

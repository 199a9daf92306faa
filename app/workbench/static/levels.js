// The ways in which the market states a bond's or a swap's level. Each `key` is a field of the terms, or of `held`.

import { moneyDigits, percent } from "./figures.js";
import { sizeOf } from "./terms.js";

const spread = (key, name, help) => ({
  key,
  name,
  unit: "bp",
  kind: "bp",
  help,
  of: (result) => [result.market?.[key], 1],
});

/** Each `of` gives a result's value and its digits. A level with no `kind` cannot be typed. */
export const LEVELS = {
  bond: [
    {
      key: "market_price",
      name: "Price",
      unit: "clean",
      kind: "price",
      help: "The market's clean price for settlement, such as 99.5, 99-16 or 99.25/99.75.",
      of: (result, terms) => [(result.market ?? result).clean_price, moneyDigits(terms)],
    },
    {
      key: "market_yield",
      name: "Yield to worst",
      unit: "%",
      kind: "rate",
      help: "The lowest street yield over the call dates and the maturity, such as 8.75.",
      of: (result) => [percent((result.market ?? result).yield_to_worst ?? (result.market ?? result).street_yield), 3],
    },
    spread(
      "z_spread_bp",
      "Z-spread",
      "The spread over the zero curve to maturity, compounded as often as the coupon is paid.",
    ),
    spread("i_spread_bp", "I-spread", "The yield to maturity, less the curve's par yield for the same dates."),
    spread("asset_swap_spread_bp", "Asset swap", "The spread of a par asset swap to maturity."),
    spread(
      "oas_bp",
      "OAS",
      "The continuous spread over the curve, with calls and puts valued under the rate volatility.",
    ),
    {
      ...spread("discount_margin_bp", "Discount margin", "The spread over each period's forward rate."),
      applies: (terms) => terms.instrument.floating,
    },
  ],
  cds: [
    {
      ...spread(
        "quoted_spread_bp",
        "Quoted spread",
        "The conventional spread, which the ISDA model turns into an upfront.",
      ),
      of: (result) => [result.quoted_spread_bp, 2],
    },
    {
      key: "upfront",
      name: "Upfront",
      unit: "points",
      kind: "price",
      help: "What the buyer pays for each 100 of notional, without accrued premium.",
      of: (result, terms) => [(100 * result.upfront) / sizeOf(terms), 4],
    },
    {
      key: "cash",
      name: "Cash",
      unit: "buyer pays",
      of: (result, terms) => [result.cash_amount ?? result.price, moneyDigits(terms)],
    },
    {
      ...spread("spread_bp", "Par spread", "The running premium at which there would be no upfront."),
      of: (result) => [result.par_spread_bp, 2],
    },
  ],
};

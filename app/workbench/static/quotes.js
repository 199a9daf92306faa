// An issuer's quotes as lines of text. See lines.js for what a format has.

import { split, valuesOf } from "./pasted.js";
import { read, write } from "./reading.js";

/** The standard running coupons of a name that trades in points upfront, and of one that trades on a spread. */
const [POINTS_COUPON_BP, SPREAD_COUPON_BP] = [500, 100];
const POINTS = /(?:pts?|points?)$/i;
const FORMS = "5Y 410, 5Y 355/365, 5Y 410 quoted 500 or 5Y 12.5pts 500";

const short = (value) => Number(value.toPrecision(12));
const isNumber = (value) => typeof value === "number";

export const quoteLines = {
  placeholder: "1Y 190\n5Y 355/365\n10Y 12.5pts 500",
  hint: `One to a line, such as ${FORMS}: a par spread in bp, a bid and an ask, a quoted spread with its coupon, and points upfront with theirs. Any other quote is a line of JSON.`,

  read(text) {
    const { heading, lines } = split(text);
    return lines.map(({ text, rows }) => {
      const items = text.startsWith("{") ? [fromJson(text)] : rows.map((cells) => quote(cells, heading));
      if (!items.every(Boolean)) return { text, fault: `This is not a quote. Type one such as ${FORMS}.` };
      const reading = items.map((item) => explain(item, /[\d+]\/[-\d]/.test(rows[0]?.[1])));
      return { text, items, reading: reading.join(", ") };
    });
  },

  write(item) {
    const { maturity, couponBp, points } = standard(item) ?? {};
    if (maturity === undefined) return JSON.stringify(item);
    if (item.spread_bp != null) return `${maturity} ${item.spread_bp}`;
    return `${maturity} ${points == null ? `${item.quoted_spread_bp} quoted` : `${points}pts`} ${couponBp}`;
  },
};

function fromJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

/** A heading may say for all lines that they are upfronts or quoted spreads. */
function quote(cells, heading) {
  const [level = "", coupon, ...rest] = valuesOf(cells);
  const [maturity, words] = [read(cells[0], "time"), `${heading} ${cells.slice(1).join(" ")}`];
  const onSwap = (form, value, usualBp) => {
    const couponBp = coupon ? read(coupon, "bp") : usualBp;
    const instrument = { type: "cds", maturity, coupon_rate: couponBp / 1e4 };
    return isNumber(value) && isNumber(couponBp) && { instrument, [form]: value };
  };
  // Under a heading of several forms of quote, the second value is no coupon.
  const isOtherForm = coupon && /upfront|quoted|conv/i.test(heading) && !/coupon|cpn|running/i.test(heading);
  if (rest.length || isOtherForm) return null;
  if (POINTS.test(level) || /upfront/i.test(words)) return onSwap("upfront", read(level, "price"), POINTS_COUPON_BP);
  const spread = read(level, "bp");
  if (/quoted|conv/i.test(words)) return onSwap("quoted_spread_bp", spread, SPREAD_COUPON_BP);
  return isNumber(spread) && !coupon && { maturity, spread_bp: spread };
}

/** The parts of a quote for a standard swap, or null for any other. */
function standard({ maturity = "5Y", instrument = { type: "cds", maturity }, spread_bp, quoted_spread_bp, upfront }) {
  const { type, maturity: own, coupon_rate = 0.01, notional = 100, frequency = 4, ...rest } = instrument ?? {};
  const isStandard = type === "cds" && frequency === 4 && Object.values(rest).every((value) => value == null);
  if (!isStandard || [spread_bp, quoted_spread_bp, upfront].filter(isNumber).length !== 1) return null;
  return {
    maturity: own,
    couponBp: short(1e4 * coupon_rate),
    points: upfront == null ? null : short((100 * upfront) / notional),
  };
}

function explain(item, isMid) {
  const { maturity, couponBp, points } = standard(item) ?? {};
  if (maturity === undefined) return `a ${item.instrument?.type ?? "quote"} in JSON`;
  const spread = (value) => `${write(value, "bp")} bp`;
  const level =
    item.spread_bp != null
      ? `${spread(item.spread_bp)} par`
      : `${points == null ? `${spread(item.quoted_spread_bp)} quoted,` : `${points} points +`} ${couponBp}`;
  return `${maturity}: ${level}${isMid ? ", mid" : ""}`;
}

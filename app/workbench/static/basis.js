// The line below the price that says whether the bond is cheap or rich. The basis takes several prices to
// find, so it is a panel of its own, and the price does not wait for it.

import { byId, fill, h } from "./dom.js";
import { PRICE, isSimulated, rounded, signed, withError } from "./figures.js";
import { priceRequest } from "./terms.js";

/** A smaller basis is written as 0.0. */
const FAIR_BP = 0.05;

export const basisPanel = {
  id: "basis",
  applies: ({ terms }) => terms.market_price !== undefined,
  async update({ job, scenario, showErrors }) {
    const { result } = await job("Finding the basis", "price", priceRequest(scenario.terms)).catch((error) => {
      if (error.errors) showErrors(error.errors);
      throw error;
    });
    fill(byId("verdict"), result.basis_bp != null && verdict(result, scenario.terms.market_price));
    return result.warnings.filter((text) => !scenario.result.warnings.includes(text));
  },
};

/** A simulated basis within two standard errors of zero is no signal. */
function verdict(result, price) {
  const { basis_bp: basis, z_spread_bp: zSpread } = result;
  const error = isSimulated(result) ? result.basis_error_bp : 0;
  const side = Math.abs(basis) < Math.max(FAIR_BP, 2 * error) ? "fair" : basis > 0 ? "cheap" : "rich";
  return [
    h("strong", { class: side }, side),
    ` At the market's ${rounded(price, PRICE.digits)}, the basis to the model is `,
    withError(signed(basis, 1), error, 1),
    ` bp and the Z-spread is ${rounded(zSpread, 1)} bp.`,
  ];
}

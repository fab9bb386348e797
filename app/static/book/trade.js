// What the page keeps of each of a book's trades. A whole result is too large to keep 50,000 times.

import { labelAt } from "../form/wording.js";
import { rounded, words } from "../format.js";
import { productOf } from "../job/tasks.js";
import { pathOf } from "../json.js";

const MOST_SCENARIOS = 20; // With more, they get no columns here. A download has them.

/** As the totals name them: an asset with no name goes under its market's, or else under its spot. */
function namesOf({ underlyings, market, request }) {
  if (underlyings) return underlyings;
  if (market) return [market];
  if (request?.market) return Object.keys(request.market.underlyings);
  return [request?.model?.spot ?? []].flat().map((spot) => `spot ${Number(spot.toPrecision(15))}`);
}

/** With a field's label in place of its pointer. */
function remarkOf({ error, result }) {
  const sentence = ({ pointer, detail }) => {
    const field = /^\/(option|model)\/./.test(pointer) ? labelAt(pointer) : words(pathOf(pointer).join(" "));
    return field ? `${field}: ${detail}` : detail;
  };
  const sentences =
    error?.errors?.map(sentence) ?? (error ? [error] : (result?.warnings ?? [])).map(({ message }) => message);
  return sentences.join("; ").replaceAll("`", "");
}

export function tradeOf(item) {
  const { id, index, label, quantity, multiplier, currency, fx, status, request, result, error, columns } = item;
  const names = [...new Set(namesOf(item))].sort();
  const { strike, maturity } = request?.option ?? {};
  const hasQuantity = !error?.errors?.some(({ pointer }) => pointer === "/quantity");
  return {
    ...{ id, index, label, multiplier, currency, fx, status, names, strike, columns },
    underlying: names.join(" + "),
    product: productOf(request?.option),
    maturity: typeof maturity === "number" ? `${rounded(maturity, 4)}Y` : maturity,
    quantity: hasQuantity ? quantity : null,
    units: status === "succeeded" ? quantity * multiplier : null,
    price: result?.price,
    priceError: result?.standard_error,
    solution: result?.solution,
    greeks: result?.greeks,
    scenarios: result?.scenarios?.length <= MOST_SCENARIOS ? result.scenarios : [],
    paid: result?.paid?.length ? result.paid.reduce((sum, { amount }) => sum + amount, 0) : null,
    remark: remarkOf(item),
    lacksDate: Boolean(error?.errors?.some(({ detail }) => /needs .*valuation_date/.test(detail))),
    lacksMarket: Boolean(
      error?.errors?.some(({ pointer, detail }) => /^\/model(\/spot)?$/.test(pointer) && detail.includes("required")),
    ),
  };
}

/** A table whose prices were given, as one of implied volatilities, has no value to add up. */
export function isOfSolutions(trades) {
  const priced = trades.filter(({ status }) => status === "succeeded");
  return priced.length > 0 && priced.every(({ solution }) => solution);
}

export const isOfPositions = (trades) =>
  !isOfSolutions(trades) || trades.some(({ units }) => units != null && units !== 1);

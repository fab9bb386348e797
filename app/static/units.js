// The units of Greeks and risk. The service gives them per 1.0 and per year, and a desk reads them per 1% and per day.

import { DAYS_IN_A_YEAR, entriesOf, nameOf } from "./format.js";
import { recall, remember } from "./memory.js";

let isOfADesk = recall("desk-units", true);

export const usesDeskUnits = () => isOfADesk;

export function useDeskUnits(isWanted) {
  isOfADesk = isWanted;
  remember("desk-units", isWanted);
}

/** The step of a volatility, a rate or a yield: its size, and its name. */
export const step = () => (isOfADesk ? [0.01, "1%"] : [1, "1.0"]);

/** What the service's figure is multiplied by, and the unit that it then has. */
function unitOfGreek(name) {
  const [size, one] = step();
  const units = {
    delta: [1, "per 1 of spot"],
    gamma: [1, "per 1 of spot, squared"],
    vega: [size, `per ${one} of volatility`],
    rho: [size, `per ${one} of rate`],
    theta: isOfADesk ? [1 / DAYS_IN_A_YEAR, "per day"] : [1, "per year"],
    vanna: [size, `per 1 of spot and ${one} of volatility`],
    volga: [size ** 2, `per ${one} of volatility, squared`],
    cross_gamma: [1, "per 1 of each spot"],
  };
  return units[name] ?? [1, ""];
}

export const scaled = ({ value, error }, scale) => ({
  value: value * scale,
  error: error == null ? null : error * Math.abs(scale),
});

/** The errors may be correlated in any way, so they add by size. Null where there is nothing to add. */
export function sumOf(entries) {
  if (!entries?.length) return null;
  const total = (name) => entries.reduce((sum, each) => sum + each[name], 0);
  return { value: total("value"), error: entries.some(({ error }) => error == null) ? null : total("error") };
}

/** Each number of these Greeks, in the unit that is shown. `assets` are the names of a trade's underlyings. */
export function greeksOf(greeks, assets = []) {
  return Object.entries(greeks ?? {}).flatMap(([name, greek]) => {
    const [scale, unit] = unitOfGreek(name);
    return entriesOf(greek).map((entry) => {
      const which = entry.places.map((place) => assets[place] ?? `asset ${place + 1}`).join(" and ");
      return { name, unit, title: [nameOf(name), which].filter(Boolean).join(", "), ...scaled(entry, scale) };
    });
  });
}

// What a book's file may leave unsaid: its risk, its scenarios and its rates of exchange.

import { byId } from "./dom.js";

export const settingsForm = byId("book-settings");

/** As in "USD 1, JPY 0.0067". The service reads the numbers, and refuses what it cannot. */
function ratesIn(text) {
  const pairs = text.split(/[,;]/).map((part) => part.trim().split(/[\s:=]+/));
  return Object.fromEntries(pairs.filter(([code]) => code).map(([code, ...rate]) => [code, rate.join(" ")]));
}

/** As the fields of a posted book. */
export function bookSettings() {
  const given = Object.fromEntries([...new FormData(settingsForm)].filter(([, value]) => value.trim()));
  const { fx, historical, value_at_risk: level, solve, ...defaults } = given;
  return {
    ...(Object.keys(defaults).length && { defaults: JSON.stringify(defaults) }),
    ...(fx && { fx: JSON.stringify(ratesIn(fx)) }),
    ...(historical && { scenarios: JSON.stringify({ historical }) }),
    ...(solve && { solve }),
    ...(level && { value_at_risk: level }),
  };
}

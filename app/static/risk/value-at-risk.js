// A book's value at risk, beside the changes that it is a quantile of.

import { element, fillFacts } from "../dom.js";
import { count, rounded, withMargin } from "../format.js";
import { barTable } from "./bars.js";

const MOST_OF_THE_TAIL = 10;

function intervalOf([low, high]) {
  if (low != null && high != null) return `${rounded(low, 4)} to ${rounded(high, 4)}`;
  return low != null
    ? `${rounded(low, 4)} or more`
    : high != null
      ? `${rounded(high, 4)} or less`
      : "too few scenarios";
}

/** `scenarios` are the totals' own. */
export function valueAtRiskView(found, scenarios, amounts) {
  const facts = element("dl", { className: "facts" });
  fillFacts(facts, {
    [`loss at ${rounded(100 * found.level, 10)}%`]: withMargin(found.value, found.standard_error),
    "expected shortfall": withMargin(found.expected_shortfall, found.expected_shortfall_error),
    "95% range of that loss": intervalOf(found.sampling_interval),
  });
  const byName = new Map(scenarios.map((each) => [each.name, each]));
  const worst = found.tail.slice(0, MOST_OF_THE_TAIL).map((name) => byName.get(name));
  const rows = worst.map(({ name, change, standard_error: error }) => ({ name, value: change, error }));
  const table = element("div", {}, facts, barTable(["Worst scenarios", "Change"], rows));
  return { table, unit: `over ${count(found.scenarios)} scenarios, ${amounts}; ± at 95%` };
}

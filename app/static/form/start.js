// What the form starts from: a plain trade as of today, or an example.

import * as api from "../api.js";
import { byId, copyOnClick, element } from "../dom.js";
import { nameOf, today } from "../format.js";
import { replaceForm, takeBack } from "./aside.js";
import * as editor from "./editor.js";
import { useSchemas } from "./schema.js";

const PAPERS_EXAMPLE = "asian";
// By the start of an example's name.
const FAMILIES = [
  [/^(note|solve)/, "Notes"],
  [/^barrier/, "Barriers"],
  [/^script/, "Scripts"],
  [/^method/, "Methods"],
];

const select = byId("examples");

const plainTrade = () => ({
  valuation_date: today(),
  model: { type: "black_scholes", spot: 100, volatility: 0.2, rate: 0.03 },
  option: { type: "european", put_call: "call", strike: 100, maturity: "1Y" },
});

/** A note's observations are shown as dates, which need today's. Any other example stays as the manual prices it. */
function dated(example) {
  const lacksDate = example.option.type === "autocallable" && !example.valuation_date && !example.market;
  return lacksDate ? { valuation_date: today(), ...example } : example;
}

function offerExamples(examples) {
  const choose = (name) => replaceForm(editor.borrowing(dated(examples[name])));
  const familyOf = (name) => FAMILIES.find(([start]) => start.test(name))?.[1] ?? "Options and models";
  const option = (name) => element("option", { value: name, title: examples[name].label ?? "" }, nameOf(name));
  const families = Map.groupBy(Object.keys(examples), familyOf);
  select.append(...[...families].map(([label, names]) => element("optgroup", { label }, ...names.map(option))));
  select.addEventListener("change", () => {
    const [name, index] = select.value.split(" ");
    if (index) takeBack(Number(index));
    else choose(name);
    select.value = index ? "" : name;
  });
  byId("request-form").addEventListener("edited", () => (select.value = ""));
  byId("papers-example").addEventListener("click", () => choose(PAPERS_EXAMPLE));
}

export async function offerForm() {
  const [schemas, examples] = await Promise.all([api.getSchemas(), api.getExamples()]);
  useSchemas(schemas);
  offerExamples(examples);
  editor.begin(plainTrade());
  byId("new-trade").addEventListener("click", () => replaceForm(editor.borrowing(plainTrade())));
}

byId("time-limit").textContent = api.TIME_LIMIT_SECONDS;
copyOnClick(byId("copy-curl"), () => api.asCurl(editor.text()));

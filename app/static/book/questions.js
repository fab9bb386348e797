// What a file leaves in doubt, and its user can settle: the sheet, hidden rows, or a column's meaning.

import { element } from "../dom.js";
import { formsAt } from "../form/schema.js";
import { labelOf } from "../form/wording.js";
import { capitalised, words } from "../format.js";
import { pathOf } from "../json.js";

const UNREAD = "-";
const USUAL_FIELDS = {
  label: "Trade's name",
  underlyings: "Underlying",
  quantity: "Quantity",
  multiplier: "Multiplier",
  side: "Side: buy or sell",
  currency: "Currency",
  valuation_date: "Valuation date",
  "solve.price": "Price to solve for",
};
const UNITS = {
  "": "As it is written",
  " (%)": "In per cent",
  " (decimal)": "As a decimal",
  " (bp)": "In basis points",
  " (days)": "In days",
};
const TERMS = ["barrier", "knock_in", "quanto"]; // The groups whose fields may be columns.

const options = (captions) => Object.entries(captions).map(([value, caption]) => new Option(caption, value));
const choice = (...children) => element("select", { required: true }, new Option("Choose…", ""), ...children);
const labelled = (caption, control) => element("label", {}, element("span", {}, caption), control);

/** The captions of a part's fields, by their paths. */
function fieldsAt(path) {
  const names = new Set(formsAt(path).flatMap((form) => Object.keys(form.properties ?? {})));
  const lead = path.length > 1 ? `${labelOf(path.at(-1))}: ` : "";
  const fieldsOf = (name) =>
    TERMS.includes(name) ? fieldsAt([...path, name]) : [[[...path, name].join("."), lead + labelOf(name)]];
  return [...names].flatMap(fieldsOf).sort((a, b) => a[1].localeCompare(b[1]));
}

function columnQuestion(header) {
  const group = (label, captions) => element("optgroup", { label }, ...options(captions));
  const meaning = choice(
    new Option("Nothing that changes a price: do not read it", UNREAD),
    group("The position", USUAL_FIELDS),
    group("The market", Object.fromEntries(fieldsAt(["model"]))),
    group("The option", Object.fromEntries(fieldsAt(["option"]))),
  );
  const unit = element("select", {}, ...options(UNITS));
  return {
    nodes: [labelled(`What ${header} holds`, meaning), labelled(`The unit of ${header}`, unit)],
    answer: (answers) => (answers.columns[header] = meaning.value === UNREAD ? null : meaning.value + unit.value),
  };
}

/** The column's field is known, and only its unit is in doubt. */
function unitQuestion(header, field) {
  const unit = choice(...options({ " (%)": "In per cent: 0.5 is 0.5%", " (decimal)": "As a decimal: 0.5 is 50%" }));
  return {
    nodes: [labelled(`The unit of ${header}`, unit)],
    answer: (answers) => (answers.columns[header] = field + unit.value),
  };
}

/** A market's column is known only by its heading. */
function marketQuestion(header) {
  const meaning = choice(new Option("Do not read it", UNREAD));
  const hint = element(
    "p",
    { className: "hint" },
    "To have it read, give it a plainer heading in the file, such as Div Yield.",
  );
  return {
    nodes: [labelled(`What to do with ${header}`, meaning), hint],
    answer: (answers) => (answers.columns[header] = null),
  };
}

function simpleQuestion(name, caption, captions) {
  const select = choice(...options(captions));
  return { nodes: [labelled(caption, select)], answer: (answers) => (answers[name] = select.value) };
}

/** Its `nodes`, and a function that adds its `answer` to the others. Null where the file itself must be mended. */
export function questionOn({ pointer, detail, choices }) {
  const [option, header] = pathOf(pointer);
  if (option === "hidden_rows") {
    return simpleQuestion(option, "The hidden rows", { include: "Include them", skip: "Skip them" });
  }
  if (option === "sheet" && choices) {
    return simpleQuestion(option, "The sheet of the trades", Object.fromEntries(choices.map((each) => [each, each])));
  }
  if (option !== "columns" || !header) return null;
  if (detail.includes("rename it, or have it passed over")) return marketQuestion(header);
  const [, field] = detail.match(/give "([\w.]+) \(%\)" or/) ?? [];
  return field ? unitQuestion(header, field) : columnQuestion(header);
}

/** Without the remedy that is meant for a program, which the question stands in for. */
function causeOf({ detail }) {
  const [, cause, place = ""] = detail.match(/^(.*); [^;]*`columns`.*?( \((?:row|sheet) [^()]*\))?$/) ?? [null, detail];
  return (cause + place).replaceAll("`", "");
}

/** A sentence that begins with the field, as in "The market's rate: is required". */
export function sentenceOn(fault) {
  const path = pathOf(fault.pointer);
  // The service's own remedy for this one is in JSON.
  if (fault.detail.startsWith("needs scenarios")) {
    return "A value at risk needs scenarios. Give historical days, or some shifts.";
  }
  const field = path[0] === "markets" && path.length > 2 ? `The market's ${path.slice(2).join(" ")}` : path.join(" ");
  return capitalised(!field || questionOn(fault) ? causeOf(fault) : `${words(field)}: ${causeOf(fault)}`);
}

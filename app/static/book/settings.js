// What a book's file may leave unsaid: its Greeks, its scenarios, its date and its rates of exchange.

import { byId, element } from "../dom.js";
import { Doubt, closedUp, linesOf, listCellsOf, quoted, readCell, splitAtCommas } from "../form/cells.js";
import { recall, remember } from "../memory.js";

const SHIFTS = ["spot", "volatility", "rate"];

const form = byId("book-form");
const controls = [...form.elements].filter(({ name }) => name);
const textIn = (name) => form.elements[name].value.trim();
const keyOf = ({ name, type, value }) => (type === "checkbox" ? `${name} ${value}` : name);

/** As in "USD 1, JPY 0.0067". */
function readRates(text) {
  const pairs = linesOf(text)
    .flatMap(splitAtCommas)
    .map((part) => part.split(/[\s:=]+/));
  const odd = pairs.find((pair) => pair.length !== 2 || !/^[a-z]{3}$/i.test(pair[0]));
  if (odd) throw new Doubt(`${quoted(odd.join(" "))} is not a currency and its rate. Write USD 1, EUR 1.08.`);
  const codes = pairs.map(([code]) => code);
  const repeated = codes.find((code, at) => codes.indexOf(code) !== at);
  if (repeated) throw new Doubt(`${quoted(repeated)} is given twice. Keep one.`);
  return Object.fromEntries(pairs.map(([code, rate]) => [code, readCell(rate)]));
}

function readShifts(text) {
  const shifts = listCellsOf(closedUp(text)).map(readCell);
  const odd = shifts.find(
    (shift) => !/^[+-]?[\d.]+%$/.test(shift) && !(typeof shift === "number" && Math.abs(shift) < 1),
  );
  if (odd !== undefined) {
    throw new Doubt(`${quoted(String(odd ?? ""))} is no sure shift. Write each in per cent, as -10%, 10%.`);
  }
  return shifts;
}

function readWhole(text) {
  if (!/^\d+$/.test(text)) throw new Doubt(`${quoted(text)} is no count of days. Write one such as 250.`);
  return Number(text);
}

function clearRemarks(within = form) {
  within.querySelectorAll(".remark").forEach((remark) => remark.remove());
}

export function remarkOn(name, message) {
  const field = form.elements[name].closest(".field");
  const remark = field.appendChild(element("p", { className: "remark fault" }, message));
  field.closest("details")?.setAttribute("open", "");
  remark.scrollIntoView({ block: "center" });
}

/** The control that a refusal is about, if the user has filled one in. */
export function controlAt(pointer) {
  const [, name] = pointer.match(/^(?:\/defaults)?\/(\w+)/) ?? [];
  const meant = name === "scenarios" ? ["historical", ...SHIFTS] : [name];
  return meant.find((own) => form.elements[own]?.type === "text" && textIn(own));
}

function scenariosFrom(read) {
  const shifts = SHIFTS.flatMap((name) => (read(name, readShifts) ?? []).map((shift) => ({ [name]: shift })));
  const historical = read("historical", (text) => {
    if (shifts.length) throw new Doubt("A book has either shifts or historical scenarios. Clear one of them.");
    return { historical: readWhole(text) };
  });
  return historical ?? (shifts.length ? shifts : undefined);
}

/** As the parts of a posted book. Null if one cannot be read, which is then said under it. */
export function bookSettings() {
  clearRemarks();
  const read = (name, reader = (text) => text) => {
    try {
      return textIn(name) ? reader(textIn(name)) : undefined;
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      remarkOn(name, error.message);
    }
  };
  const ticked = new FormData(form);
  const greeks = ticked.has("greeks") ? ticked.getAll("greeks") : undefined;
  const defaults = {
    greeks,
    risk: ticked.get("risk") ?? undefined,
    smile: read("smile"),
    valuation_date: read("valuation_date", closedUp),
  };
  const scenarios = scenariosFrom(read);
  const parts = {
    defaults: JSON.stringify(defaults),
    fx: JSON.stringify(read("fx", readRates)),
    scenarios: JSON.stringify(scenarios),
    value_at_risk: read("value_at_risk"),
    solve: read("solve"),
  };
  return form.querySelector(".remark") ? null : Object.entries(parts).filter(([, part]) => part && part !== "{}");
}

function save() {
  remember(
    "book-settings",
    Object.fromEntries(controls.map((each) => [keyOf(each), each.type === "checkbox" ? each.checked : each.value])),
  );
}

function apply(values) {
  for (const control of controls.filter((each) => keyOf(each) in values)) {
    control[control.type === "checkbox" ? "checked" : "value"] = values[keyOf(control)];
    if (values[keyOf(control)]) control.closest("details")?.setAttribute("open", "");
  }
}

/** By name; a tick's is its name and its value, as in "greeks vega". */
export function changeSettings(values) {
  apply(values);
  save();
}

apply(recall("book-settings", {}));
form.addEventListener("input", ({ target }) => {
  clearRemarks(target.closest(".field") ?? form);
  save();
});

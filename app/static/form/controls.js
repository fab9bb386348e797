// The controls of the form, each bound to a slot of the request.

import { element } from "../dom.js";
import { nameOf, today } from "../format.js";
import { Doubt, closedUp, hasDate } from "./cells.js";
import { draft, root } from "./draft.js";
import { readText } from "./reading.js";
import { isScalar, itemsOf, shapesOf } from "./schema.js";
import { isPercent, unitOf } from "./wording.js";
import { jsonText, textOf } from "./writing.js";

const FITTED = ["volatility", "v0", "kappa", "theta", "sigma", "rho", "nu", "jumps"];
const BEYOND_ALL = ["vanna", "volga", "cross_gamma"]; // Greeks that must be asked for by name.

const captionOf = (choice) => (typeof choice === "boolean" ? (choice ? "Yes" : "No") : nameOf(String(choice)));

export function menu(id, choices, value, usual, onPick) {
  const all = [...new Set([...choices, ...(value == null ? [] : [value])])];
  const select = element("select", { id, onchange: () => onPick(all[select.selectedIndex - 1]) });
  select.append(new Option(usual == null ? "" : `${captionOf(usual)} (default)`, ""));
  select.append(...all.map((each) => new Option(captionOf(each), String(each))));
  select.selectedIndex = 1 + all.indexOf(value);
  return select;
}

function ticks(slot, choices) {
  const spelt = (each) => (each === "all" ? choices.filter((own) => !BEYOND_ALL.includes(own)) : each);
  const chosen = [slot.get() ?? []].flat().flatMap(spelt);
  const boxes = choices.map((each) =>
    element("input", { type: "checkbox", id: `${slot.id}-${each}`, checked: chosen.includes(each) }),
  );
  const onchange = () => {
    const picked = choices.filter((_, at) => boxes[at].checked);
    slot.set(picked.length ? picked : undefined);
  };
  const labels = boxes.map((box, at) => element("label", {}, box, nameOf(choices[at])));
  return element("span", { id: slot.id, className: "ticks", onchange }, ...labels);
}

function codeBox(slot) {
  const area = element("textarea", {
    id: slot.id,
    className: "code",
    value: [slot.get() ?? []].flat().join("\n"),
    rows: 7,
    spellcheck: false,
  });
  area.oninput = () => slot.set(area.value ? area.value.split("\n") : undefined);
  return area;
}

/** A date means nothing without today's. */
export function supplyToday(slot, text) {
  const { valuation_date: given, market } = draft.request;
  if (given || market || !["option", "model"].includes(slot.path[0]) || !hasDate(closedUp(text))) return;
  root.field("valuation_date").set(today());
  draft.redraw();
}

/** Text that is in doubt goes into the request as it is, so that it is not lost. */
export function takeText(slot, forms, text) {
  try {
    slot.type(text, readText(text, forms));
  } catch (error) {
    if (!(error instanceof Doubt)) throw error;
    slot.type(text, text, error.message);
  }
  supplyToday(slot, text);
}

/** Whether it is a parameter, and the model has quotes to which it is fitted if it is left empty. */
function isLeftToQuotes({ path: [part, name] }) {
  const hasQuotes = draft.request.model?.implied != null || draft.opened.has("/model/implied");
  return hasQuotes && part === "model" && FITTED.includes(name);
}

function placeholderOf(slot, schema, forms) {
  if (draft.request.solve?.for === slot.pointer) return "default" in schema ? "to be found" : "a first guess";
  if (isLeftToQuotes(slot)) return "fitted";
  const usual = textOf(schema.default, forms, isPercent(slot, forms));
  const [, example] = unitOf(slot, forms);
  return usual || (example ? `e.g. ${example}` : "");
}

/** Whatever takes more than one value has a text area, which keeps the lines of what is pasted, and grows with them. */
export function textBox(slot, schema, forms, onText = (text) => takeText(slot, forms, text)) {
  const value = slot.typed?.text ?? textOf(slot.get(), forms, isPercent(slot, forms)) ?? jsonText(slot.get());
  const properties = {
    id: slot.id,
    value,
    placeholder: placeholderOf(slot, schema, forms),
    spellcheck: false,
    autocomplete: "off",
  };
  const box = forms.every(isScalar) ? element("input", properties) : element("textarea", { ...properties, rows: 1 });
  const frame = element("span", { className: "box" }, box);
  const fit = () => box.rows && (frame.dataset.text = box.value);
  fit();
  box.oninput = () => {
    fit();
    onText(box.value);
  };
  const { matrix, record, map } = shapesOf(forms);
  box.onkeydown = (event) => {
    const solver = event.key === "?" && frame.querySelector(".solve");
    if (solver) {
      event.preventDefault();
      return solver.click();
    }
    if (event.key !== "Enter" || event.shiftKey || event.ctrlKey || event.metaKey || matrix || record || map) return;
    event.preventDefault();
    if (!event.repeat) box.form.requestSubmit();
  };
  return frame;
}

export function controlOf(slot, schema, forms) {
  if (forms.every((form) => form.enum || form.type === "boolean")) {
    const pick = (choice) => {
      slot.set(choice);
      if (slot.name === "type") draft.redraw(); // It decides which other fields are in view.
    };
    return menu(
      slot.id,
      forms.flatMap((form) => form.enum ?? [true, false]),
      slot.get(),
      schema.default,
      pick,
    );
  }
  const items = forms.flatMap(itemsOf);
  if (forms.length === 1 && items.length === 1 && items[0].enum) return ticks(slot, items[0].enum);
  return slot.name === "code" ? codeBox(slot) : textBox(slot, schema, forms);
}

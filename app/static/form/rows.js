// A field's row: its label, its unit, its control, and the small buttons that belong to it.

import { button, byId, element } from "../dom.js";
import { today, words } from "../format.js";
import { isObject, pointerOf } from "../json.js";
import { Doubt } from "./cells.js";
import { controlOf, supplyToday, takeText } from "./controls.js";
import { draft, root } from "./draft.js";
import { readGrid } from "./reading-tables.js";
import { objectFormOf, shapesOf } from "./schema.js";
import { addGroup, removeGroup } from "./shelves.js";
import { labelOf, notationOf, unitOf } from "./wording.js";

const LONGEST_IN_HALF_A_LINE = 24;

export function row(slot, control, { label = labelOf(slot.name), unit = "", help = "", isWide = false } = {}) {
  const caption = element(
    "span",
    { className: "caption" },
    element("label", { htmlFor: slot.id }, label),
    element("small", { title: unit }, unit),
  );
  const made = element("div", { className: isWide ? "field whole" : "field" }, caption, control);
  Object.assign(made.dataset, { pointer: slot.pointer, help });
  return made;
}

export const helpOf = (schema, forms) =>
  [schema.description?.replaceAll("`", ""), notationOf(forms)].filter(Boolean).join(" ");

/** It makes a field the unknown, and asks for the price. Of a script's constants it takes the first, to be edited. */
export function solveButton(slot) {
  const solve = root.field("solve");
  const isOfConstants = slot.name === "constants";
  const isUnknown = isOfConstants
    ? String(solve.fields.for).startsWith(slot.pointer)
    : solve.fields.for === slot.pointer;
  const choose = () => {
    removeGroup(solve);
    if (!isUnknown) {
      addGroup(solve); // The target comes back from the shelf. The bounds were another number's.
      const path = isOfConstants ? [...slot.path, Object.keys(slot.fields)[0] ?? ""] : slot.path;
      const { price } = solve.fields;
      solve.set({ for: pointerOf(path), ...(price != null && { price }) });
    }
    draft.redraw();
    if (!isUnknown) byId("field-solve-price").focus();
  };
  const title = isUnknown
    ? "Price it as it is written"
    : "Find the value that gives a price. Any value here is the first guess. The key is ?";
  const ariaLabel = `Solve for ${words(slot.name)}`;
  // Tab goes from field to field, so the keyboard has "?" in its place.
  return button("solve", choose, { className: "inset solve", title, ariaLabel, ariaPressed: isUnknown, tabIndex: -1 });
}

export function canBeSolvedFor(slot, forms) {
  const isNumber = slot.name === "constants" || (!isObject(slot.get()) && forms.some((form) => form.type === "number"));
  return isNumber && ["option", "model", "market"].includes(slot.path[0]);
}

function todayButton(slot, holder) {
  const choose = () => {
    slot.set(today());
    draft.redraw();
  };
  const made = button("today", choose, { className: "inset", tabIndex: -1 });
  const show = () => (made.hidden = slot.get() === today());
  show();
  holder.addEventListener("input", show);
  return made;
}

/** A schedule has more terms than its text can give, and so has a curve of par rates. */
function termsButton(slot, forms, holder) {
  const { schedule } = shapesOf(forms);
  const asObject = () =>
    schedule && /^(dai|week|month|quarter)ly$/i.test(slot.get()) ? { every: slot.get() } : slot.get();
  const open = () => {
    slot.set(asObject());
    draft.opened.add(slot.pointer);
    draft.redraw();
  };
  const made = button("terms", open, {
    className: "inset terms",
    title: "Its further terms, such as a calendar or a day count",
  });
  const show = () => {
    const form = isObject(asObject()) && objectFormOf(forms, asObject());
    made.hidden = !form || Object.keys(form.properties).length === form.required?.length;
  };
  show();
  holder.addEventListener("input", show);
  return made;
}

export function fieldRow(slot, schema, forms) {
  const control = controlOf(slot, schema, forms);
  const { matrix, record, map } = shapesOf(forms);
  const isLong = control.dataset.text?.length > LONGEST_IN_HALF_A_LINE || control.matches(".ticks, .code");
  const isWide = Boolean(isLong || record || map || slot.name === "label" || (matrix && slot.name === "values"));
  const made = row(slot, control, { unit: unitOf(slot, forms)[0], help: helpOf(schema, forms), isWide });
  if (!control.matches(".box")) return made;
  if (forms.some((form) => form.properties)) control.append(termsButton(slot, forms, made));
  if (canBeSolvedFor(slot, forms)) control.append(solveButton(slot));
  if (slot.name === "valuation_date") control.append(todayButton(slot, made));
  return made;
}

/** A table of volatilities that is pasted with its headings fills the times and the levels too. */
export function acceptGrid(valuesRow, group, kind, forms) {
  const box = valuesRow.querySelector("textarea");
  valuesRow.dataset.help += " Paste it with its expiries and strikes, and those are filled in too.";
  box.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text");
    try {
      const grid = readGrid(text);
      if (!grid) return;
      event.preventDefault();
      const { levels, times, values } = grid;
      const { strikes, moneyness, forward_moneyness: ofForwards, ...others } = group.fields;
      const isRelative = levels.every((level) => String(level).endsWith("%"));
      const name =
        "spots" in kind.properties ? "spots" : !isRelative ? "strikes" : ofForwards ? "forward_moneyness" : "moneyness";
      group.set({ ...others, times, [name]: levels, values });
      supplyToday(group, text);
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      event.preventDefault();
      takeText(group.field("values"), forms, text);
    }
    draft.redraw();
  });
}

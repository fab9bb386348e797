// A model's assets. The request has a list for each field in which they differ, and the form has columns.

import { button, byId, element } from "../dom.js";
import { isObject } from "../json.js";
import { takeText, textBox } from "./controls.js";
import { draft, root } from "./draft.js";
import { readText } from "./reading.js";
import { canBeSolvedFor, helpOf, row, solveButton } from "./rows.js";
import { formsOf, isOneOrEach, itemsOf, objectFormOf } from "./schema.js";
import { labelOf, unitOf } from "./wording.js";
import { textOf } from "./writing.js";

const MOST_COLUMNS = 4; // More assets than this have their values as lists.
const OF_THE_OPTION = ["initial", "weights", "level", "lower", "upper"]; // Its lists that have an entry for each asset.

export function assetCount() {
  const { market, underlyings, model } = draft.request;
  return [(market ? underlyings : model?.spot) ?? null].flat().length;
}

const hasColumns = () => !draft.request.market && assetCount() > 1 && assetCount() <= MOST_COLUMNS;

export const isPerAsset = (slot, forms) => slot.path[0] === "model" && !draft.request.market && isOneOrEach(forms);

/** The value with `change` made to each of its lists that has an entry for each asset. */
function withEachList(value, kind, change) {
  const changed = ([name, held]) => {
    const forms = formsOf(kind.properties[name] ?? {});
    if (Array.isArray(held) && isOneOrEach(forms)) return [name, change(held)];
    const inner = isObject(held) && objectFormOf(forms, held);
    return [name, inner ? withEachList(held, inner, change) : held];
  };
  return Object.fromEntries(
    Object.entries(value)
      .map(changed)
      .filter(([, held]) => held != null),
  );
}

const isMatrix = (value) => Array.isArray(value) && value.every(Array.isArray);

/** The new asset starts as a copy of the last. Its correlation is left for the user to give. */
function addAsset(slot, kind) {
  const count = assetCount();
  const lengthened = (list) => [...list, list.at(-1)];
  const model = withEachList({ ...slot.fields, spot: [slot.fields.spot ?? null].flat() }, kind, lengthened);
  if (isMatrix(model.correlation)) {
    model.correlation = [...model.correlation.map((line) => [...line, null]), [...Array(count).fill(null), 1]];
  }
  if (count === 1 && Array.isArray(model.dividends)) {
    model.dividends = model.dividends.map((each) => ({ ...each, asset: 0 }));
  }
  slot.set(model);
  draft.redraw();
  const box = byId(slot.field("spot").asset(count, count + 1).id) ?? byId(slot.field("spot").id);
  box.focus();
  box.select();
}

function withoutInOption(part, without) {
  const changed = ([name, held]) => {
    if (OF_THE_OPTION.includes(name) && Array.isArray(held)) return [name, without(held)];
    return [name, name === "barrier" && isObject(held) ? withoutInOption(held, without) : held];
  };
  return Object.fromEntries(Object.entries(part).map(changed));
}

function removeAsset(slot, kind, index) {
  const isLastButOne = assetCount() === 2;
  const without = (list) => list.toSpliced(index, 1);
  const model = withEachList(slot.fields, kind, (list) => (isLastButOne ? without(list)[0] : without(list)));
  if (isLastButOne) delete model.correlation;
  else if (isMatrix(model.correlation)) model.correlation = without(model.correlation).map(without);
  if (Array.isArray(model.dividends)) {
    const renumbered = (each) => (each.asset > index ? { ...each, asset: each.asset - 1 } : each);
    model.dividends = model.dividends.filter(({ asset }) => asset !== index).map(renumbered);
  }
  root.set({ ...draft.request, model, option: withoutInOption(root.field("option").fields, without) });
  draft.redraw();
}

/** The headings of the columns, and the button that adds one. Nothing, for a model of one asset. */
export function assetParts(slot, kind) {
  if (draft.request.market || !kind.properties.spot || !isOneOrEach(formsOf(kind.properties.spot))) return {};
  const count = assetCount();
  const heading = (_, index) => {
    const remove = button("×", () => removeAsset(slot, kind, index), {
      className: "remove",
      ariaLabel: `Remove asset ${index + 1}`,
    });
    return element("span", {}, `Asset ${index + 1}`, remove);
  };
  return {
    headings:
      count > 1 &&
      element(
        "div",
        { className: `whole assets ${hasColumns() ? "columns" : ""}` },
        ...Array.from({ length: count }, heading),
      ),
    adder: button("Add an asset", () => addAsset(slot, kind), { id: "add-asset", className: "add" }),
  };
}

function isList(text, forms) {
  try {
    const value = readText(text, forms);
    return Array.isArray(value) && value.length > 1;
  } catch {
    return false; // The asset's own box shows the doubt.
  }
}

/** A box for each asset. Null where the field is better shown whole, as when it was typed as a list. */
export function columnsRow(slot, schema, forms) {
  const count = assetCount();
  const value = slot.get();
  const isTypedWhole = slot.typed && (slot.typed.doubt || Array.isArray(value));
  if (!hasColumns() || isTypedWhole || (Array.isArray(value) && value.length !== count)) return null;
  const own = forms.flatMap(itemsOf);
  const parts = Array.from({ length: count }, (_, index) => slot.asset(index, count, schema.default));
  if (parts.some((part) => textOf(part.get(), own) === null)) return null;
  const boxOf = (part, index) => {
    const take = (text) => {
      if (!isList(text, forms)) return takeText(part, own, text);
      takeText(slot, forms, text);
      draft.redraw();
      byId(slot.id).focus();
      byId(slot.id).setSelectionRange(text.length, text.length);
    };
    const box = textBox(part, schema, [...own, ...forms.filter((form) => form.type === "array")], take);
    box.firstChild.ariaLabel = `${labelOf(slot.name)} of asset ${index + 1}`;
    if (canBeSolvedFor(part, own) && Array.isArray(value)) box.append(solveButton(part));
    return box;
  };
  const boxes = element("div", { className: "columns" }, ...parts.map(boxOf));
  const made = row(slot, boxes, { unit: unitOf(slot, forms)[0], help: helpOf(schema, own), isWide: true });
  made.classList.add("per-asset");
  made.querySelector("label").htmlFor = parts[0].id;
  return made;
}

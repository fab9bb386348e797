// The fields of any part of a request, from its schema: rows for what is typed, and groups for objects.

import { button, byId, element } from "../dom.js";
import { count, words } from "../format.js";
import { isObject, layOut } from "../json.js";
import { assetCount, columnsRow, isPerAsset } from "./assets.js";
import { draft } from "./draft.js";
import { acceptGrid, fieldRow } from "./rows.js";
import { entryOf, formsOf, itemsOf, objectFormOf, shapesOf } from "./schema.js";
import { addGroup, countsWhenEmpty, removeGroup } from "./shelves.js";
import { isMain, labelOf, namesInOrder } from "./wording.js";
import { textOf } from "./writing.js";

const MOST_GROUPS = 30; // Of a list. A market may have thousands of underlyings.
const MOST_NAMED = 3; // Of the fields in a fold, by its caption.

export function fold(caption, key, children) {
  const summary = element("summary", {}, caption);
  const details = element("details", { className: "whole", open: draft.opened.has(key) }, summary, grid(children));
  details.ontoggle = () => (details.open ? draft.opened.add(key) : draft.opened.delete(key));
  return details;
}

/** Rows first, then groups, and then the buttons that add one, on a line of their own. */
export function grid(nodes) {
  const of = (selector) => nodes.filter((node) => node && node.matches(selector));
  const adders = of(".add").length ? [element("div", { className: "whole adders" }, ...of(".add"))] : [];
  return element(
    "div",
    { className: "grid" },
    ...of(":not(.group, .add, details)"),
    ...of(".group"),
    ...adders,
    ...of("details"),
  );
}

export function group(slot, title, children, onRemove) {
  const name = typeof title === "string" ? title : title.value;
  const removeAndRedraw = () => {
    onRemove();
    draft.redraw();
  };
  const remove =
    onRemove && button("×", removeAndRedraw, { className: "remove", ariaLabel: `Remove ${name}`, title: "Remove" });
  const made = element(
    "div",
    { className: "whole group", role: "group", ariaLabel: name },
    element("h4", {}, title, remove),
    grid(children),
  );
  made.dataset.pointer = slot.pointer;
  return made;
}

function adder(slot, caption, action) {
  const add = () => {
    action();
    draft.redraw();
    const groups = [...byId("fields").querySelectorAll(".group")].filter(({ dataset }) =>
      dataset.pointer.startsWith(slot.pointer),
    );
    const added = groups.findLast((each) => !groups.includes(each.parentElement.closest(".group")));
    added?.querySelector("input, select, textarea")?.focus();
  };
  const made = button(caption, add, { className: "add" });
  made.dataset.adds = slot.pointer;
  return made;
}

const isUnusual = (value, schema) => value != null && layOut(value) !== layOut(schema.default ?? schema["x-default"]);

/** The fields that are main or have a value are in view, and the others are folded away. */
export function fieldsOf(slot, kind, names = namesInOrder(kind)) {
  const [shown, folded] = [[], []];
  for (const name of names) {
    const [own, schema] = [slot.field(name), kind.properties[name]];
    const nodes = field(own, schema);
    const isGrid = name === "values" && shapesOf(formsOf(schema)).matrix && "times" in kind.properties;
    if (isGrid) acceptGrid(nodes[0], slot, kind, formsOf(schema));
    const isShown =
      isMain(kind, slot, name, assetCount()) ||
      isUnusual(own.get(), schema) ||
      nodes.some((node) => node.matches(".add, .group"));
    (isShown ? shown : folded).push(...nodes);
  }
  if (!shown.length || folded.length < 2) return [...shown, ...folded];
  const labels = folded.slice(0, MOST_NAMED).map((node) => node.querySelector("label").textContent.toLowerCase());
  const caption = `More: ${labels.join(", ")}${folded.length > MOST_NAMED ? "…" : ""}`;
  return [...shown, fold(caption, `${slot.pointer} more`, folded)];
}

function objectGroup(slot, forms, title, onRemove) {
  const holder = countsWhenEmpty(slot) ? slot.keptWhenEmpty() : slot;
  return group(slot, title, fieldsOf(holder, objectFormOf(forms, slot.get())), onRemove);
}

const remainder = (all) =>
  all.length > MOST_GROUPS
    ? [element("p", { className: "whole hint" }, `The other ${count(all.length - MOST_GROUPS)} are in the JSON.`)]
    : [];

/** A list of objects, such as scenarios. */
function listedGroups(slot, forms) {
  const [items, own] = [slot.get() ?? [], forms.flatMap(itemsOf)];
  const noun = labelOf(slot.name).replace(/s$/, "");
  const groupOf = (_, index) => {
    const remove = () => slot.set(items.length > 1 ? slot.get().toSpliced(index, 1) : undefined);
    return objectGroup(slot.item(index), own, `${noun} ${index + 1}`, remove);
  };
  const add = adder(slot, noun, () => slot.set([...(slot.get() ?? []), {}]));
  return [...items.slice(0, MOST_GROUPS).map(groupOf), ...remainder(items), add];
}

function nameBox(slot, name) {
  const box = element("input", { value: name, ariaLabel: "Name", spellcheck: false });
  box.onchange = () => {
    const given = box.value.trim();
    box.setCustomValidity(
      !given || (given !== name && given in slot.fields) ? "Give it a name that no other has." : "",
    );
    if (!box.reportValidity()) return;
    slot.set(
      Object.fromEntries(Object.entries(slot.fields).map(([own, value]) => [own === name ? given : own, value])),
    );
    setTimeout(draft.redraw); // Once the focus has moved on.
  };
  return box;
}

/** Objects by the user's names, such as a market's underlyings. The trade's own come first. */
function namedGroups(slot, entry) {
  const ofTheTrade = [draft.request.underlyings ?? []].flat().filter((name) => name in slot.fields);
  const names = [...new Set([...ofTheTrade, ...Object.keys(slot.fields)])];
  const groupOf = (name) => {
    const own = slot.field(name, { staysWhenEmpty: true });
    return objectGroup(own, formsOf(entry), nameBox(slot, name), () => slot.field(name).set(undefined));
  };
  const add = () => {
    let number = names.length + 1;
    while (names.includes(`ASSET${number}`)) number++;
    slot.field(`ASSET${number}`).set({});
  };
  return [...names.slice(0, MOST_GROUPS).map(groupOf), ...remainder(names), adder(slot, "Underlying", add)];
}

/** A field that has an object, or a curve, for each asset. */
function groupOfAssets(slot, forms) {
  const assets = Math.max(assetCount(), slot.get()?.length ?? 0);
  const own = forms.flatMap(itemsOf);
  const partOf = (_, index) => {
    const [part, title] = [slot.asset(index, assets), `Asset ${index + 1}`];
    if (!isTyped(own) || textOf(part.get(), own) === null) return objectGroup(part, own, title);
    const made = fieldRow(part, {}, own);
    made.querySelector("label").textContent = title;
    return made;
  };
  return group(slot, labelOf(slot.name), Array.from({ length: assets }, partOf), () => removeGroup(slot));
}

function isTyped(forms) {
  const { scalars, list, matrix, record, curves, map } = shapesOf(forms);
  return Boolean(scalars.length || list || matrix || record || curves.length || map);
}

/** The nodes that stand for one field: text where its value has a notation, or else groups, or buttons that add one. */
export function field(slot, schema) {
  const [forms, value] = [formsOf(schema), slot.get()];
  const perAsset = isPerAsset(slot, forms);
  const isOpen = draft.opened.has(slot.pointer);
  const hasObjects = forms.some((form) => form.properties);
  if (isTyped(forms) && !(isOpen && hasObjects)) {
    const columns = perAsset && columnsRow(slot, schema, forms);
    if (columns) return [columns];
    if (slot.typed || textOf(value, forms) !== null) return [fieldRow(slot, schema, forms)];
  }
  const entry = forms.map(entryOf).find(Boolean);
  if (entry && !isTyped(forms) && (value == null || isObject(value))) return namedGroups(slot, entry);
  if (perAsset && hasObjects && (Array.isArray(value) || (isOpen && value == null && assetCount() > 1))) {
    return [groupOfAssets(slot, forms)];
  }
  if (hasObjects && (isObject(value) || (isOpen && value == null))) {
    return [objectGroup(slot, forms, labelOf(slot.name), () => removeGroup(slot))];
  }
  const isList = !perAsset && forms.flatMap(itemsOf).some((item) => item.properties);
  if (isList && Array.isArray(value) && value.every(isObject)) return listedGroups(slot, forms);
  if (value != null || !(isList || hasObjects)) return [fieldRow(slot, schema, forms)];
  const caption = isList ? `${objectFormOf(forms)?.title} ${words(slot.name)}` : labelOf(slot.name);
  const empty = perAsset && assetCount() > 1 ? Array.from({ length: assetCount() }, () => ({})) : {};
  return [
    ...(isList ? listedGroups(slot, forms) : []),
    ...(hasObjects ? [adder(slot, caption, () => addGroup(slot, empty))] : []),
  ];
}

// The request as a form. It is made from the service's schema, so it has every field that the service has.

import { parseJob } from "./api.js";
import { byId, element } from "./dom.js";
import { layOut, words } from "./format.js";
import { formsOf, isObject, isObserved, meansTheSame, pointerOf, requestSchema, typeOf } from "./schema.js";

const BEYOND_ALL = ["vanna", "volga", "cross_gamma"]; // Greeks that must be asked for by name.

const holder = byId("fields");
const opened = new Set(); // The folds that the user has opened, by pointer.
let request = null;
let onChange = () => {};

function put(holding, [name, ...rest], value) {
  if (rest.length) {
    const inner = isObject(holding[name]) ? holding[name] : holding[name] ? { type: holding[name] } : {};
    value = Object.keys(put(inner, rest, value)).length ? inner : undefined;
  }
  if (value === undefined) delete holding[name];
  else holding[name] = value;
  return holding;
}

function change(path, value) {
  put(request, path, value);
  onChange(layOut(request));
}

/** What is no JSON is text, which the service reads or refuses: 6M, 30%, 2027-01-15. */
function read(text) {
  try {
    return /^\d{16,}$/.test(text) ? BigInt(text) : parseJob(text);
  } catch {
    return text;
  }
}

const asText = (value) => (value == null ? "" : typeof value === "string" ? value : layOut(value).replace(/\n */g, " "));

function choice(choices, value, blank, onPick) {
  const options = [...new Set([...choices, ...(value == null ? [] : [value])])];
  const select = element("select", { onchange: () => onPick(options[select.value]) });
  select.append(new Option(blank, ""), ...options.map((each, at) => new Option(words(asText(each)), at)));
  select.value = value == null ? "" : options.indexOf(value);
  return select;
}

function ticks(choices, value, onPick) {
  const chosen = [value ?? []].flat().flatMap((each) => (each === "all" ? choices.filter((own) => !BEYOND_ALL.includes(own)) : each));
  const boxes = choices.map((each) => element("input", { type: "checkbox", checked: chosen.includes(each) }));
  const picked = () => choices.filter((_, at) => boxes[at].checked);
  const labels = boxes.map((box, at) => element("label", {}, box, words(choices[at])));
  return element("span", { className: "ticks", onchange: () => onPick(picked().length ? picked() : undefined) }, ...labels);
}

function control(schema, forms, value, path) {
  const set = (given) => change(path, given);
  const usual = asText(schema.default);
  if (forms.every((form) => form.enum || form.type === "boolean")) {
    return choice(forms.flatMap((form) => form.enum ?? [true, false]), value, usual && `(${words(usual)})`, set);
  }
  if (forms.length === 1 && forms[0].items?.enum) return ticks(forms[0].items.enum, value, set);
  const isText = forms.every((form) => (form.items ?? form).type === "string");
  if (isText && forms.some((form) => form.items)) {
    const area = element("textarea", { value: [value ?? []].flat().join("\n"), rows: 6, spellcheck: false });
    return Object.assign(area, { oninput: () => set(area.value ? area.value.split("\n") : undefined) });
  }
  const input = element("input", { value: asText(value), placeholder: usual, spellcheck: false, autocomplete: "off" });
  input.oninput = () => set(!input.value.trim() ? undefined : isText ? input.value : read(input.value.trim()));
  return input;
}

function row(name, node, path, description = "", unit = "") {
  const id = `field${pointerOf(path).replaceAll("/", "-")}`;
  const parts = [element("label", { htmlFor: id }, words(name)), Object.assign(node, { id }), element("small", {}, unit)];
  const made = element("div", { className: "field", title: description }, ...parts);
  made.dataset.pointer = pointerOf(path);
  return made;
}

function fold(caption, path, isOpen, children) {
  const key = `${pointerOf(path)} ${caption}`;
  const summary = element("summary", {}, caption);
  const details = element("details", { open: isOpen || opened.has(key) }, summary, ...children);
  summary.onclick = () => (details.open ? opened.delete(key) : opened.add(key));
  return details;
}

/** The fields that are required, unusual or a choice of kind come first, and the others are folded away. */
function fieldsOf(kind, value, path, skipped) {
  const [shown, folded] = [[], []];
  for (const [name, schema] of Object.entries(kind.properties).filter(([name]) => name !== skipped)) {
    const isUnusual = value[name] != null && asText(value[name]) !== asText(schema.default);
    const isShown = kind.required?.includes(name) || isUnusual || schema.discriminator || name === "model";
    (isShown ? shown : folded).push(field(name, schema, value[name], [...path, name]));
  }
  if (path.length) shown.sort((a, b) => a.matches(".part") - b.matches(".part"));
  if (!Object.keys(value).length || !shown.length || folded.length < 2) return [...shown, ...folded];
  return [...shown, fold(`${folded.length} more`, path, false, folded)];
}

/** One of several kinds, told apart by `type`. A new kind keeps the fields that mean the same in the old one. */
function typed(name, schema, kinds, given, path) {
  const value = isObject(given) ? given : given ? { type: given } : {};
  const kindOf = (type) => kinds.find((kind) => typeOf(kind) === type);
  const pick = (type) => {
    const kept = Object.entries(value).filter(([field]) => meansTheSame(name, field, kindOf(value.type), kindOf(type)));
    change(path, type && { ...Object.fromEntries(kept), type });
    draw();
  };
  const usual = schema["x-default"]?.type;
  const head = row(name, choice(kinds.map(typeOf), value.type, usual ? `(${usual})` : "", pick), [...path, "type"]);
  const kind = kindOf(value.type);
  const own = kind ? fieldsOf(kind, value, path, "type") : [];
  const isBare = Object.keys(value).length < 2 && !kind?.required?.length && own.length;
  const section = element("section", { title: kind?.description ?? "" }, head, ...(isBare ? [fold("settings", path, false, own)] : own));
  section.dataset.pointer = pointerOf(path);
  return section;
}

/** Beside a market, a model has only what the market does not hold, and nothing of it is required. */
function asChoice(kind) {
  const own = Object.entries(kind.properties).filter(([name]) => !isObserved(name));
  return { ...kind, required: [], properties: Object.fromEntries(own) };
}

function field(name, schema, value, path) {
  const forms = formsOf(schema);
  const kinds = forms.filter((form) => form.properties && typeOf(form));
  if (kinds.length > 1) {
    return typed(name, schema, name === "model" && request.market ? kinds.map(asChoice) : kinds, value, path);
  }
  if (forms.length === 1 && forms[0].properties) {
    const part = fold(words(name), path, value != null, fieldsOf(forms[0], isObject(value) ? value : {}, path));
    return Object.assign(part, { className: "part" });
  }
  const unit = forms.find((form) => form.unit)?.unit;
  const made = row(name, control(schema, forms, value, path), path, schema.description, unit);
  const isNumber = forms.some((form) => form.type === "number") || (name === "constants" && isObject(value));
  if (isNumber && ["option", "model"].includes(path[0])) made.append(solveButton(path));
  return made;
}

/** It makes a field the unknown, and asks for the price. Of a script's constants it takes the first, to be edited. */
function solveButton(path) {
  const held = path.reduce((part, name) => part?.[name], request);
  const pointer = pointerOf(path.at(-1) === "constants" ? [...path, Object.keys(held)[0]] : path);
  const isUnknown = request.solve?.for === pointer;
  const onclick = () => {
    change(["solve"], isUnknown ? undefined : { for: pointer, ...(request.solve?.price != null && { price: request.solve.price }) });
    draw();
    byId("field-solve-price")?.focus();
  };
  const title = isUnknown ? "Price it as it is written" : "Find the value that gives a price. This one is the first guess.";
  const button = element("button", { type: "button", className: "solve", title, onclick }, "solve for");
  button.setAttribute("aria-pressed", isUnknown);
  button.setAttribute("aria-label", `Solve for ${words(path.at(-1))}`);
  return button;
}

/** The field in use keeps the focus and, if its value stays, the text as it was typed: 0.0 on the way to 0.05. */
function draw() {
  if (!requestSchema() || !request) return;
  const before = holder.contains(document.activeElement) ? document.activeElement : null;
  holder.replaceChildren(...fieldsOf(requestSchema(), request, []));
  const after = before && byId(before.id);
  after?.focus({ preventScroll: true });
  if (!after?.setSelectionRange || ![before.value, asText(read(before.value.trim()))].includes(after.value)) return;
  after.value = before.value;
  after.setSelectionRange(before.selectionStart, before.selectionEnd);
}

export function begin(changed) {
  onChange = changed;
  draw();
}

/** Null while the JSON is broken. */
export function requestIn(text) {
  const parsed = text.trim() ? read(text) : {};
  return isObject(parsed) ? parsed : null;
}

/** Follow the JSON. While that is broken the form is locked, since a change to it would discard what was typed. */
export function follow(text) {
  const parsed = requestIn(text);
  holder.disabled = !parsed;
  if (!parsed) return;
  request = parsed;
  draw();
}

/** Put each remark under its field, in place of the earlier ones. Returns the first that has a field. */
export function showRemarks(remarks, kind) {
  holder.querySelectorAll(".remark").forEach((remark) => remark.remove());
  const rows = new Map([...holder.querySelectorAll("[data-pointer]")].map((row) => [row.dataset.pointer, row]));
  for (const { pointer, detail } of holder.disabled ? [] : remarks) {
    let at = pointer;
    while (at && !rows.has(at)) at = at.slice(0, at.lastIndexOf("/"));
    const place = rows.get(at);
    const line = at === pointer ? detail : `${pointer.slice(at.length + 1)}: ${detail}`;
    place?.append(element("p", { className: `remark ${kind}` }, line));
    for (let fold = place?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  }
  return holder.querySelector(".remark");
}

// The request as a form. It is made from the service's schema, so it has every field that the service has.

import { byId, element } from "../dom.js";
import { assetCount, assetParts } from "./assets.js";
import { menu } from "./controls.js";
import { draft, root } from "./draft.js";
import { field, fieldsOf, fold, grid, group } from "./fields.js";
import { row } from "./rows.js";
import { formsOf, isObserved, requestSchema, typeOf } from "./schema.js";
import { changeKind, removeGroup } from "./shelves.js";
import { labelAt, namesInOrder } from "./wording.js";

const IN_SECTIONS = ["option", "model", "valuation_date", "market", "underlyings", "greeks", "solve", "method"];

const form = byId("request-form");
const usualHelp = byId("help").textContent;
let drawnAssets = 1;

const schemaOf = (name) => requestSchema().properties[name];
const topField = (name) => field(root.field(name), schemaOf(name));

/** Beside a market, a model needs only what the market does not hold. Any other value stays in view, to be cleared. */
function asChoice(kind) {
  const given = root.field("model").fields;
  const own = Object.entries(kind.properties).filter(([name]) => !isObserved(name) || name in given);
  return { ...kind, required: [], properties: Object.fromEntries(own) };
}

/** The menu and the fields of the option, the model or the method, whose kinds are told apart by `type`. */
function kindParts(name, label) {
  const slot = root.field(name);
  const all = formsOf(schemaOf(name)).filter((form) => form.properties && typeOf(form));
  const kinds = name === "model" && draft.request.market ? all.map(asChoice) : all;
  const kind = kinds.find((each) => typeOf(each) === slot.fields.type);
  const pick = (type) => {
    changeKind(slot, kinds, type);
    draw();
  };
  const type = slot.field("type");
  const usual = name === "model" && draft.request.market ? "by_the_market" : schemaOf(name)["x-default"]?.type;
  const choice = menu(type.id, kinds.map(typeOf), type.get(), usual, pick);
  const head = row(type, choice, { label, help: kind?.description?.replaceAll("`", "") });
  if (!kind) return { head, fields: [] };
  const { headings, adder } = assetParts(slot, kind);
  const names = namesInOrder(kind).filter((own) => own !== "type");
  const fields = fieldsOf(slot, kind, names);
  const { true: inColumns = [], false: others = [] } = Object.groupBy(fields, (node) => node.matches(".per-asset"));
  return { head, adder, fields: [headings, ...inColumns, ...others] };
}

function section(title, pointer, nodes, adder) {
  const made = element(
    "section",
    {},
    element("div", { className: "title" }, element("h3", {}, title), adder),
    grid(nodes),
  );
  if (pointer) made.dataset.pointer = pointer;
  return made;
}

function optionSection() {
  const { head, fields } = kindParts("option", "Product");
  return section("Trade", "/option", [head, ...fields]);
}

function modelSection() {
  const { head, fields, adder } = kindParts("model", "Model");
  const onMarket = draft.request.market ? [...topField("underlyings"), ...topField("market")] : [];
  const date = draft.request.market && !draft.request.valuation_date ? [] : topField("valuation_date");
  return section("Market", "/model", [head, ...date, ...fields, ...onMarket], adder);
}

/** It stands beside the button, so that the field that is solved for stays in view. */
function solveGroups() {
  const slot = root.field("solve");
  if (slot.get() == null) return [];
  const [kind] = formsOf(schemaOf("solve"));
  const unknown = String(slot.fields.for ?? "");
  const name = labelAt(unknown).toLowerCase();
  const [price, between, pointer] = ["price", "between", "for"].flatMap((own) =>
    field(slot.field(own), kind.properties[own]),
  );
  price.querySelector("label").textContent = "Target price";
  const { type, notional = 1 } = root.field("option").fields;
  if (type === "autocallable") price.querySelector("small").textContent = `par is ${notional}`;
  // A button has chosen it, unless it is one of a script's constants.
  const isChosen = unknown.startsWith("/") && !unknown.includes("/constants/");
  return [group(slot, `Solve for ${name}`, [price, between, !isChosen && pointer], () => removeGroup(slot))];
}

function resultsSection() {
  const { head, fields } = kindParts("method", "Method");
  const names = Object.keys(requestSchema().properties).filter((name) => !IN_SECTIONS.includes(name));
  const others = [...names, ...(draft.request.market ? [] : ["market", "underlyings"])].flatMap(topField);
  const settings = fold("More: method, scenarios, risk, label…", "settings", [head, ...fields, ...others]);
  return section("Results", null, [...topField("greeks"), settings]);
}

/** The field in use keeps the focus and the caret. */
export function draw() {
  if (!requestSchema()) return;
  const before = document.activeElement?.closest("#fields, #solving") && document.activeElement;
  const { scrollTop } = byId("form-body");
  drawnAssets = assetCount();
  byId("fields").replaceChildren(optionSection(), modelSection(), resultsSection());
  byId("solving").replaceChildren(...solveGroups());
  byId("form-body").scrollTop = scrollTop;
  byId("submit").textContent = draft.request.solve ? "Solve" : "Price";
  form.dispatchEvent(new Event("drawn"));
  // A list that is cut down to one value may have become columns, or the other way round.
  const after = before?.id && (byId(before.id) ?? byId(`${before.id}-0`) ?? byId(before.id.replace(/-\d+$/, "")));
  if (!after) return;
  for (let fold = after.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  after.focus({ preventScroll: true });
  if (after.value === before.value && before.selectionStart != null) {
    after.setSelectionRange(before.selectionStart, before.selectionEnd);
  }
}

/** Follow the JSON. While that is broken the form is locked, since a change to it would discard what was typed. */
export function follow(request) {
  byId("fields").disabled = byId("solving").disabled = !request;
  if (!request) return;
  draft.request = request;
  draw();
}

draft.redraw = draw;
byId("fields").addEventListener("input", ({ target }) => {
  if (assetCount() !== drawnAssets || (draft.request.solve && target.id === "field-option-notional")) draw();
});
form.addEventListener("focusin", ({ target }) => {
  byId("help").textContent = target.closest("[data-help]")?.dataset.help || usualHelp;
  byId("help").title = byId("help").textContent;
});

// The request as JSON, in step with the form. Every change is kept for a reload.

import { byId } from "../dom.js";
import { layOut, pointerOf, requestIn } from "../json.js";
import { recall, remember } from "../memory.js";
import { Borrowed } from "./borrowed.js";
import { draft } from "./draft.js";
import * as form from "./form.js";
import { locate, spanToRemove } from "./locate.js";
import * as remarks from "./remarks.js";

const input = byId("request");
let safeText = "";
let taken = ""; // The text that the form last followed.
let origin = null; // The text of the example or the job whose settings are still borrowed.
let borrowed = new Borrowed({});
let cleared = {}; // The settings that an edit took away, until they are put back.

export const text = () => input.value;

/** Whether replacing the text would lose something that is neither an example nor a job. */
export const hasEdits = () => input.value !== safeText;

/** All that `restore` needs to bring the form back as it is. */
export const snapshot = () => ({ text: input.value, typed: { ...draft.typed }, origin });

function save() {
  const state = { ...snapshot(), hasEdits: hasEdits(), shelves: draft.shelves };
  // An older draft must not come back in place of one that there is no room for.
  if (!remember("draft", state)) remember("draft", null);
  input.form.dispatchEvent(new Event("edited"));
}

function changed() {
  taken = input.value;
  save();
  remarks.checkSoon();
}

export function markSafe(priced) {
  safeText = priced;
  save();
}

export function restore(state) {
  input.value = state.text;
  safeText = state.hasEdits ? "" : state.text;
  origin = state.origin;
  borrowed = new Borrowed(requestIn(origin ?? ""));
  draft.typed = { ...state.typed };
  draft.opened = new Set([...draft.opened].filter((key) => key === "settings"));
  showCleared({});
  remarks.forget();
  const request = requestIn(state.text);
  form.follow(request);
  if (!request) byId("json").open = true;
  changed();
}

/** The snapshot of a request that the user did not write. */
export function borrowing(request) {
  const text = layOut(request);
  return { text, typed: {}, origin: text };
}

/** Bring back what the tab held before a reload, or else start from this request. */
export function begin(request) {
  const state = recall("draft");
  draft.shelves = state?.shelves ?? {};
  // The user may have been quicker than the schema.
  if (input.value) takeTyped();
  else restore(state ?? borrowing(request));
}

function takeFromForm() {
  input.value = layOut(draft.request);
  if (removeOutdated()) form.follow(requestIn(input.value));
  changed();
}

function takeTyped() {
  removeOutdated();
  form.follow(requestIn(input.value));
  changed();
}

/** They are cut from the text, so that the rest stays as it was typed. Returns whether there were any. */
function removeOutdated() {
  const request = requestIn(input.value);
  const paths = request ? borrowed.takeOutdated(request) : [];
  for (const path of paths) {
    const span = spanToRemove(input.value, pointerOf(path));
    if (span) input.setRangeText("", ...span, "preserve");
  }
  if (paths.length) origin = null;
  showCleared({ ...cleared, ...borrowed.settingsAt(paths) });
  return paths.length > 0;
}

function showCleared(settings) {
  cleared = settings;
  const names = Object.keys(settings);
  byId("cleared").hidden = !names.length;
  byId("cleared-names").textContent = new Intl.ListFormat("en-GB").format(names);
}

function putBack() {
  const request = requestIn(input.value);
  if (!request) return;
  const missing = Object.entries(cleared).filter(([name]) => !(name in request));
  input.value = layOut({ ...request, ...Object.fromEntries(missing) });
  showCleared({});
  takeTyped();
}

/** What is typed or pasted in place of a value is the user's own, even if it is the same. */
function adoptSelected() {
  const { selectionStart, selectionEnd } = input;
  if (selectionStart === selectionEnd) return;
  borrowed.adopt((path) => {
    const [start, end] = locate(input.value, { pointer: pointerOf(path), detail: "" }) ?? [];
    return selectionStart < end && start < selectionEnd;
  });
}

draft.onChange = takeFromForm;
input.addEventListener("beforeinput", adoptSelected);
// Some browsers tell of each line of a text that arrives whole.
input.addEventListener("input", () => input.value === taken || takeTyped());
byId("put-back").addEventListener("click", putBack);
input.form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  if (!event.repeat) input.form.requestSubmit();
});

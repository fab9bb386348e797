// The request as JSON, in step with the form.

import { Borrowed } from "./borrowed.js";
import { byId } from "./dom.js";
import * as form from "./form.js";
import { layOut } from "./format.js";
import { locate, spanToRemove } from "./locate.js";
import * as remarks from "./remarks.js";
import { pointerOf } from "./schema.js";

const input = byId("request");
let safeText = "";
let isTypingJson = false;
let borrowed = new Borrowed({});
let cleared = {}; // The settings that an edit took away, until they are put back.

export const text = () => input.value;

/** Whether replacing the text would lose something that is neither an example nor a job. */
export const hasEdits = () => input.value !== safeText;

export function markSafe() {
  safeText = input.value;
  remarks.checkSoon();
}

export function load(request) {
  input.value = layOut(request);
  borrowed = new Borrowed(request);
  showCleared({});
  form.follow(input.value);
  markSafe();
}

export function takeFromForm(json) {
  input.value = json;
  isTypingJson = false;
  if (removeOutdated()) form.follow(input.value);
  remarks.checkSoon();
}

export const showRefusals = (errors) => remarks.showRefusals(errors, { isTypingJson });

function takeTyped() {
  isTypingJson = true;
  removeOutdated();
  form.follow(input.value);
  remarks.checkSoon();
}

/** They are cut from the text, so that the rest stays as it was typed. Returns whether there were any. */
function removeOutdated() {
  const request = form.requestIn(input.value);
  const paths = request ? borrowed.takeOutdated(request) : [];
  for (const path of paths) {
    const span = spanToRemove(input.value, pointerOf(path));
    if (span) input.setRangeText("", ...span, "preserve");
  }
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
  const request = form.requestIn(input.value);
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

input.addEventListener("beforeinput", adoptSelected);
input.addEventListener("input", takeTyped);
byId("put-back").addEventListener("click", putBack);
input.form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  input.form.requestSubmit();
});

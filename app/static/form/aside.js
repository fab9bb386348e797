// Edits that were never priced are set aside when something else takes the form, and can be had back.

import { byId, element } from "../dom.js";
import { describe } from "../job/tasks.js";
import { requestIn } from "../json.js";
import { recall, rememberFirst } from "../memory.js";
import * as editor from "./editor.js";

const MOST_KEPT = 20;

const inMenu = element("optgroup", { label: "Your entries, set aside" });
let kept = recall("aside", []);

function show() {
  const titleOf = ({ text }) => describe(requestIn(text) ?? {}) || "Unfinished request";
  inMenu.replaceChildren(...kept.map((each, at) => new Option(titleOf(each), `aside ${at}`)));
  if (kept.length) byId("examples").firstElementChild.after(inMenu);
  else inMenu.remove();
  rememberFirst("aside", kept);
}

/** Put a snapshot in the form. */
export function replaceForm(state) {
  const hasEdits = editor.hasEdits();
  if (hasEdits) kept = [{ ...editor.snapshot(), hasEdits }, ...kept].slice(0, MOST_KEPT);
  if (hasEdits || !kept.length) byId("set-aside").hidden = !hasEdits;
  editor.restore(state);
  show();
}

export function takeBack(index) {
  const [state] = kept.splice(index, 1);
  byId("set-aside").hidden = true;
  replaceForm(state);
}

byId("take-back").addEventListener("click", () => takeBack(0));
byId("request-form").addEventListener("submit", () => (byId("set-aside").hidden = true));
show();

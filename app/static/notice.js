// The bar that tells of a failure, and the buttons whose failures it tells.

import { apiKey } from "./api.js";
import { byId, ignoreSecondClick } from "./dom.js";

const bar = byId("notice");
const OF_AN_OUTAGE = [0, 502, 503, 504]; // No answer, or one from a proxy or a service that cannot reach what it needs.
let outage = null; // While the bar tells of one: its `status`, its `time`, and what the bar says `after` it.

function notify(message, className) {
  outage = null;
  byId("notice-text").textContent = message;
  Object.assign(bar, { className, hidden: !message });
}

export const clearNotice = () => notify("", "");

/** `undone` says what did not happen, as in "The job was not canceled". */
export function report(error, undone) {
  const needsKey = error.status === 401;
  byId("key").setAttribute("aria-invalid", needsKey);
  const aboutKey = apiKey.get() ? "The service does not accept this API key." : "This service needs an API key.";
  const cause = needsKey ? `${aboutKey} Enter one at the top of the page.` : error.message;
  notify(undone ? `${undone}. ${cause}` : cause, "error");
  const after = undone ? `The service is back. ${undone}, so try again.` : "";
  if (OF_AN_OUTAGE.includes(error.status)) outage = { status: error.status, time: performance.now(), after };
}

/** `problem` is what a probe met, if anything. One that `began` before the outage says nothing of its end. */
export function tellOfHealth(problem, began) {
  if (problem?.status === 0) return outage || report(problem);
  if (outage && outage.time <= began && outage.status !== problem?.status) notify(outage.after, "warning");
}

/** The button rests while its action runs. */
export function onClick(id, undone, action) {
  const node = ignoreSecondClick(byId(id));
  node.addEventListener("click", async () => {
    node.disabled = true;
    clearNotice();
    try {
      await action();
    } catch (error) {
      report(error, undone);
    } finally {
      node.disabled = false;
    }
  });
}

byId("dismiss").addEventListener("click", () => (bar.hidden = true));

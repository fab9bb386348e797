// Whether the service is there. The page asks every few seconds while it is in view.

import { checkReady } from "./api.js";
import { byId, showStatus } from "./dom.js";
import { tellOfHealth } from "./notice.js";

const PAUSE_MILLISECONDS = 3000;

async function look(whenThere) {
  const began = performance.now();
  const problem = await checkReady().catch((error) => error);
  showStatus(byId("health"), !problem ? "ready" : problem.status ? "not ready" : "offline");
  byId("health").title = problem?.message ?? "";
  tellOfHealth(problem, began);
  if (!problem || problem.status) whenThere();
}

/** `whenThere` is called each time that the service answers. */
export async function watchHealth(whenThere) {
  if (!document.hidden) await look(whenThere);
  setTimeout(watchHealth, PAUSE_MILLISECONDS, whenThere);
}

// The buttons beside a price. Each asks something more of the open job's request, and leaves the form as it is.

import { layOut, pathOf, valueAt } from "../json.js";
import { onClick } from "../notice.js";
import { compareMethods } from "./compare.js";
import { solution } from "./history.js";
import { compareModels } from "./models.js";
import { movesOnlySpots } from "./pictures.js";
import { submit } from "./submitting.js";

const LADDER = [-0.3, -0.2, -0.15, -0.1, -0.05, 0.05, 0.1, 0.15, 0.2, 0.3];

let open = null;

/** `job` has the `request`, the snapshot of its `form`, and the `signal` that is given when it is closed. */
export const explore = (job) => (open = job);

const priceAgain = (changes) => submit(layOut({ ...open.request, ...changes }), open.form);

function priceLadder() {
  const listed = Array.isArray(open.request.scenarios) ? open.request.scenarios : [];
  const others = listed.filter((each) => !(movesOnlySpots(each) && LADDER.includes(each.spot)));
  return priceAgain({ scenarios: [...others, ...LADDER.map((spot) => ({ spot }))] });
}

/** A trade that was solved for is compared at its solution. */
function compared() {
  const { solve: _done, ...request } = structuredClone(open.request);
  const found = solution();
  if (!found) return request;
  const path = pathOf(found.pointer);
  valueAt(request, path.slice(0, -1))[path.at(-1)] = found.value;
  return request;
}

onClick("ask-risk", "The risk was not priced", () => priceAgain({ risk: "all" }));
onClick("ladder", "The other spots were not priced", priceLadder);
onClick("compare", "The methods were not compared", () => compareMethods(compared(), open.signal));
onClick("compare-models", "The models were not compared", () => compareModels(compared(), open.signal));

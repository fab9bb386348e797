// The values that came with an example or a job, and that the user did not choose. Each was right for the request that
// it came in, so it goes when the part of the request that it depends on is changed.

import { layOut, valueAt } from "../json.js";
import { defaultsIn, requestSchema } from "./schema.js";

const SETTINGS = ["label", "method", "stop", "seed"];
const BASIS_OF_SETTINGS = ["market", "underlyings", "model", "option", "method", "valuation_date"];

/** Each such value's path, and a function that gives what it depends on. */
function* dependents(request) {
  for (const name of SETTINGS.filter((name) => name in request)) {
    yield [[name], (edited) => BASIS_OF_SETTINGS.map((part) => edited[part])];
  }
  // The service fills these in, with values that suit the one method.
  for (const name of Object.keys(request.method ?? {}).filter((name) => name !== "type")) {
    yield [["method", name], ({ method }) => method?.type];
  }
  // A job's request spells out its defaults. Another kind has others, and a note's would pass for its stated past.
  for (const part of ["model", "option"]) {
    for (const path of defaultsIn(requestSchema()?.properties[part], request[part], [part])) {
      yield [path, (edited) => [edited[part], edited.valuation_date]];
    }
  }
}

export class Borrowed {
  #original;
  #entries;

  constructor(request) {
    this.#original = request;
    this.#entries = [...dependents(request)].map(([path, basisOf]) => ({ path, basisOf }));
  }

  /** Take the values whose paths pass this test for the user's own. */
  adopt(isChosen) {
    this.#entries = this.#entries.filter(({ path }) => !isChosen(path));
  }

  /** The paths of the values that an edit has outdated. Each is given once. */
  takeOutdated(edited) {
    const differs = (partOf) => layOut(partOf(edited)) !== layOut(partOf(this.#original));
    this.adopt((path) => differs((request) => valueAt(request, path)));
    const outdated = this.#entries.filter(({ basisOf }) => differs(basisOf)).map(({ path }) => path);
    this.adopt((path) => outdated.includes(path));
    return outdated;
  }

  /** The settings among these paths, as they came. */
  settingsAt(paths) {
    return Object.fromEntries(paths.filter((path) => path.length === 1).map(([name]) => [name, this.#original[name]]));
  }
}

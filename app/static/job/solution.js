// The number that was solved for, in the unit that its field has in the form.

import { marginOf, rounded, toError } from "../format.js";
import { formsAt } from "../form/schema.js";
import { isPercent, labelAt } from "../form/wording.js";
import { pathOf } from "../json.js";
import { scaled } from "../units.js";

const isIndex = (step) => /^\d+$/.test(step);

/** Its `name`, its `value` and `error` as they are shown, the `sign` of their unit, and the figure as `text`. */
export function solutionOf({ pointer, value, standard_error: error }) {
  const path = pathOf(pointer);
  const forms = formsAt(path);
  const inPerCent = isPercent({ name: path.findLast((step) => !isIndex(step)) }, forms);
  const isTime = forms.some((form) => form.format === "date");
  const shown = scaled({ value, error }, inPerCent ? 100 : 1);
  const sign = inPerCent ? "%" : isTime ? " years" : "";
  const text = (error == null ? rounded(shown.value, 6) : toError(shown.value, shown.error)) + sign;
  return {
    name: labelAt(pointer),
    ...shown,
    sign,
    text,
    margin: error == null ? "" : marginOf(shown.value, shown.error) + sign,
  };
}

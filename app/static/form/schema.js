// What the service's schema says about a request.

import { isObject, layOut } from "../json.js";

// What was observed holds under any model. Parameters that only share a name, such as sigma, do not.
const MARKET = ["spot", "rate", "dividend_yield", "dividends", "forwards", "correlation", "quanto", "implied"];

let schemas = null;

export const useSchemas = (loaded) => (schemas = loaded);
export const requestSchema = () => schemas?.Request;

export const isObserved = (name) => MARKET.includes(name);
export const typeOf = (kind) => kind.properties.type?.default;

/** The forms that a value may take, but for null. Each has the unit of the nearest schema that names one. */
export function formsOf(schema, unit) {
  unit = schema["x-unit"] ?? unit;
  if (schema.$ref) return formsOf(schemas[schema.$ref.split("/").at(-1)], unit);
  const members = schema.anyOf ?? schema.oneOf;
  if (members) return members.flatMap((member) => formsOf(member, unit));
  return schema.type === "null" ? [] : [{ ...schema, unit }];
}

export const isScalar = (form) => form.type !== "array" && form.type !== "object";
export const isFreeText = (form) => form.type === "string" && !form.format && !form.pattern && !form.enum;
export const itemsOf = (form) => (form.type === "array" ? formsOf(form.items ?? {}) : []);

/** The schema of each value of an object whose names are the user's, such as closes by date; otherwise undefined. */
export const entryOf = (form) =>
  form.properties
    ? undefined
    : [form.additionalProperties, ...Object.values(form.patternProperties ?? {})].find(isObject);

/** The name of a curve's list of values; undefined if the form is no curve. */
export function valuesOfCurve({ required = [] }) {
  return required.length === 2 && required.includes("times") ? required.find((name) => name !== "times") : undefined;
}

const isFlat = (form) =>
  form.properties && Object.values(form.properties).every((field) => formsOf(field).every(isScalar));

/** A field's forms, sorted by how they are typed. */
export function shapesOf(forms) {
  return {
    scalars: forms.filter(isScalar),
    list: forms.find((form) => itemsOf(form).some(isScalar)),
    matrix: forms.find((form) => itemsOf(form).length && itemsOf(form).every((item) => item.type === "array")),
    record: forms.flatMap(itemsOf).find((item) => isFlat(item) && !forms.some((form) => form.title === item.title)),
    curves: forms.filter(valuesOfCurve),
    schedule: forms.find((form) => form.properties?.every),
    map: forms.map(entryOf).find((entry) => entry && formsOf(entry).some((form) => !form.properties)),
  };
}

/** Whether it takes one value for all assets, or a list with one for each. */
export function isOneOrEach(forms) {
  const kindOf = (form) => (form.properties ? form.title : form.type);
  return forms
    .flatMap(itemsOf)
    .some((item) => item.type !== "array" && forms.some((form) => kindOf(form) === kindOf(item)));
}

/** Of several forms of object, the one that has this value's fields. */
export function objectFormOf(forms, value) {
  const objects = forms.filter((form) => form.properties);
  const names = Object.keys(isObject(value) ? value : {});
  return objects.find((form) => names.every((name) => name in form.properties)) ?? objects[0];
}

/** Whether a field of the model, the option or the method means the same in two of its kinds. */
export function meansTheSame(part, name, ...kinds) {
  const [before, after] = kinds.map((kind) => kind?.properties[name]);
  if (!before || !after) return false;
  if (kinds[0] === kinds[1]) return true;
  if (part !== "model") {
    return before.description === after.description && layOut(before.default) === layOut(after.default);
  }
  // A count of time steps suits only the model that it was chosen for.
  return isObserved(name) || (name !== "time_steps" && layOut(before) === layOut(after));
}

/** The path of every field in `value` that only repeats its default. */
export function* defaultsIn(schema, value, path) {
  if (!schema || !isObject(value)) return;
  const kinds = formsOf(schema).filter((form) => form.properties);
  const kind = kinds.length === 1 ? kinds[0] : kinds.find((each) => typeOf(each) === value.type);
  for (const [name, held] of Object.entries(value).filter(([name]) => name !== "type")) {
    const field = kind?.properties[name];
    if (layOut(held) === layOut(field?.default)) yield [...path, name];
    else yield* defaultsIn(field, held, [...path, name]);
  }
}

/** The forms of whatever lies at this path, in any kind that has it. */
export function formsAt(path) {
  const within = (step) => (form) =>
    form.type === "array" ? itemsOf(form) : formsOf(form.properties?.[step] ?? entryOf(form) ?? { type: "null" });
  return path.reduce((forms, step) => forms.flatMap(within(step)), [requestSchema()]);
}

// What the service's schema says about a request.

import { layOut } from "./format.js";

// What was observed holds under any model. A model's own parameters do not, though they may share a name: sigma, theta.
const MARKET = ["spot", "rate", "dividend_yield", "dividends", "forwards", "correlation", "quanto", "implied"];

let schemas = null;

export const useSchemas = (loaded) => (schemas = loaded);
export const requestSchema = () => schemas?.Request;

export const isObserved = (name) => MARKET.includes(name);
export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
export const pointerOf = (path) => path.map((name) => `/${name}`).join("");
export const typeOf = (kind) => kind.properties.type?.default;

/** Whether a scenario moves all spots alike, and nothing else. */
export const movesOnlySpots = ({ name, spot, ...others } = {}) => typeof spot === "number" && !Object.values(others).some(Boolean);

/** The forms that a value may take, but for null. Each has the unit of the nearest schema that names one. */
export function formsOf(schema, unit) {
  unit = schema["x-unit"] ?? unit;
  if (schema.$ref) return formsOf(schemas[schema.$ref.split("/").at(-1)], unit);
  const members = schema.anyOf ?? schema.oneOf;
  if (members) return members.flatMap((member) => formsOf(member, unit));
  return schema.type === "null" ? [] : [{ ...schema, unit }];
}

/** Whether a field of the model, the option or the method means the same in two of its kinds. */
export function meansTheSame(part, name, ...kinds) {
  const [before, after] = kinds.map((kind) => kind?.properties[name]);
  if (!before || !after) return false;
  if (part === "model") return isObserved(name);
  return before.description === after.description && layOut(before.default) === layOut(after.default);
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

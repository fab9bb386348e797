// A value of the request as its field's text: the reverse of reading.js.

import { words } from "../format.js";
import { isObject, layOut } from "../json.js";
import { formsOf, isFreeText, objectFormOf, shapesOf, valuesOfCurve } from "./schema.js";

const isPlain = (value) => value === null || typeof value !== "object";
const isPlainList = (value) => Array.isArray(value) && value.every(isPlain);

function cellText(value, isPercent) {
  if (value === null) return "-";
  return isPercent && typeof value === "number" ? `${Number((100 * value).toPrecision(15))}%` : String(value);
}

const rowText = (cells, isPercent) => cells.map((cell) => cellText(cell, isPercent)).join(", ");

/** Its fields but those that are null or say what the default does. */
function givenIn(value, form) {
  return Object.keys(value).filter(
    (name) => value[name] !== null && layOut(value[name]) !== layOut(form.properties[name]?.default),
  );
}

function curveText(curve, form, isPercent) {
  const name = valuesOfCurve(form);
  const [times, values] = [curve.times, curve[name]];
  const isWhole = isPlainList(times) && isPlainList(values) && times.length === values.length;
  if (!isWhole || givenIn(curve, form).length > 2) return null;
  const points = times.map((time, at) => `${time}: ${cellText(values[at], isPercent && name !== "discount_factors")}`);
  return (name === "values" ? "" : `${words(name)}\n`) + points.join(", ");
}

function recordsText(records, form) {
  const names = Object.keys(form.properties).filter((name) => records.some((record) => record[name] != null));
  if (records.some((record) => Object.keys(record).some((name) => !(name in form.properties)))) return null;
  const cellOf = (name, value = null) => (name === "asset" && typeof value === "number" ? value + 1 : value);
  const lines = records.map((record) => rowText(names.map((name) => cellOf(name, record[name]))));
  return [names.map(words).join(", "), ...lines].join("\n");
}

function namedText(named, entry, isPercent) {
  const texts = Object.entries(named).map(([name, value]) => [
    name,
    value === null ? "-" : textOf(value, formsOf(entry), isPercent),
  ]);
  return texts.some(([, text]) => text === null) ? null : texts.map(([name, text]) => `${name}: ${text}`).join("\n");
}

function listText(list, { scalars, matrix, record }, isPercent) {
  if (!list.length) return "";
  // The comma tells a list of one from a lone value.
  const mayBeMisread = list.length === 1 && scalars.length && !scalars.every(isFreeText);
  if (isPlainList(list)) return rowText(list, isPercent) + (mayBeMisread ? "," : "");
  if (matrix && list.every(isPlainList)) return list.map((row) => rowText(row, isPercent)).join("\n");
  return record && list.every(isObject) ? recordsText(list, record) : null;
}

/** Null for a value that has no notation, and so needs fields of its own. */
export function textOf(value, forms, isPercent) {
  if (value == null) return "";
  if (isPlain(value)) return cellText(value, isPercent);
  const shapes = shapesOf(forms);
  if (Array.isArray(value)) return listText(value, shapes, isPercent);
  const form = objectFormOf(forms, value);
  if (!form) return shapes.map ? namedText(value, shapes.map, isPercent) : null;
  if (valuesOfCurve(form)) return curveText(value, form, isPercent);
  if (!form.properties.every || String(givenIn(value, form)) !== "every") return null;
  return /\d/.test(value.every) ? `every ${value.every}` : String(value.every);
}

export const jsonText = (value) => layOut(value).replace(/\n */g, " ");

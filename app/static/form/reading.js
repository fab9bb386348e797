// A field's text as the value that the request holds. The schema says which notations the field takes.

import { parseJob } from "../api.js";
import { Doubt, closedUp, isTenor, listCellsOf, quoted, readCell } from "./cells.js";
import { looksLikeCurve, readCurve, readMatrix, readNamed, readPairs, readRecords } from "./reading-tables.js";
import { formsOf, isFreeText, isScalar, itemsOf, shapesOf } from "./schema.js";

const PERIODS = [
  [/^(semi-?\s?annual(ly)?|half-?\s?yearly)$/i, "6M"],
  [/^(annual(ly)?|yearly)$/i, "1Y"],
];

function readJson(text) {
  try {
    return parseJob(text);
  } catch {
    throw new Doubt("This begins like JSON, and is not whole. A list needs no brackets: 100, 50, 80.");
  }
}

/** Names may hold spaces, and stay text even where they look like numbers. */
function readNames(text, { scalars }) {
  const names = text
    .split(/[,;\t\n]/)
    .map((name) => name.trim())
    .filter(Boolean);
  return names.length === 1 && scalars.length ? names[0] : names;
}

function periodIn(text) {
  const spelt = PERIODS.find(([pattern]) => pattern.test(text));
  return spelt?.[1] ?? text.match(/^every\s+(\S+)$/i)?.[1];
}

/** Where a field takes a count or a list of times, a lone time is a list of one. */
function standsAlone(cell, { scalars, schedule }) {
  if (!schedule) return scalars.length > 0;
  if (scalars.some((form) => form.format === "date")) return true;
  if (typeof cell === "number") return Number.isInteger(cell) && scalars.some((form) => form.type === "integer");
  if (!isTenor(cell)) return /^[a-z]+$/i.test(cell);
  if (/bd$/i.test(cell) && scalars.some((form) => form.pattern)) return true; // A lag.
  throw new Doubt(
    `${quoted(cell)} may be one date or a period. Write “every ${cell}” for a schedule, or “${cell},” for one date.`,
  );
}

function readList(text, shapes) {
  const cells = listCellsOf(text).map(readCell);
  const isLone = cells.length === 1 && !/,\s*$/.test(text);
  if (isLone && cells[0] === null) return undefined;
  return isLone && standsAlone(cells[0], shapes) ? cells[0] : cells;
}

/** Undefined for a field that is left out. It throws a Doubt where the text cannot be read for sure. */
export function readText(typed, forms) {
  if (!typed.trim()) return undefined;
  if (forms.every(isFreeText)) return typed;
  if (/^\s*[[{]/.test(typed)) return readJson(typed);
  const shapes = shapesOf(forms);
  const { scalars, list, matrix, record, curves, schedule, map } = shapes;
  if (list && itemsOf(list).every(isFreeText)) return readNames(typed, shapes);
  if (scalars.length && scalars.every(isFreeText)) return typed.trim();
  if (map && (!scalars.length || /[:=]/.test(typed))) return readNamed(typed, (entry) => readText(entry, formsOf(map)));
  if (matrix && itemsOf(matrix)[0].prefixItems && /[,\t].*[,\t]/.test(typed)) return readPairs(typed);
  const text = closedUp(typed);
  if (record) return readRecords(text, record);
  if (matrix && (!scalars.length || /\S[\s;]+\S/.test(text))) return readMatrix(text);
  if (curves.length && (!scalars.length || looksLikeCurve(text))) return readCurve(text, curves);
  if (schedule && periodIn(text.trim())) return { every: periodIn(text.trim()) };
  if (list) return readList(text, shapes);
  return forms.some(isScalar) ? (readCell(text) ?? undefined) : typed;
}

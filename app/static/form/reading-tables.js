// Curves, matrices and other tables, as people type them or paste them from a spreadsheet.

import { words } from "../format.js";
import { Doubt, cellsOf, closedUp, isDateOrTenor, linesOf, quoted, readCell, splitAtCommas } from "./cells.js";
import { valuesOfCurve } from "./schema.js";

// A curve's values are of the first kind that its field takes, unless a heading names one of these.
const KINDS_OF_CURVE = { discount_factors: /discount|\bdfs?\b/i, par_rates: /\b(par|swaps?|ois)\b/i };
const UNITS_OF_TIME = { BD: /\b(business|working) days?\b/i, D: /\bdays?\b/i, W: /\bweeks?\b/i, M: /\bmonths?\b/i };
const UNITS_OF_VALUE = { "%": /%/, bp: /\b(bps?|basis points?)\b/i };
const OTHER_HEADINGS = { date: "time", ex_date: "time", expiry: "time", call_put: "put_call", vol: "volatility" };

const isHeading = (line) => !/\d/.test(line);
const transposed = (rows) => rows[0].map((_, at) => rows.map((row) => row[at] ?? ""));

function rowsOfCurve(text) {
  const cellsIn = (line) => {
    if (line.includes("\t")) return [cellsOf(line)];
    return isHeading(line) ? [[line]] : splitAtCommas(line).map((point) => point.split(/\s*[:=]\s*|\s+/));
  };
  const rows = linesOf(text).flatMap(cellsIn);
  const runsAcross = rows.length === 2 && (rows[0].length > 2 || isDateOrTenor(rows[0][1] ?? ""));
  return runsAcross ? transposed(rows) : rows;
}

/** A list of one value for each asset is no curve. */
export function looksLikeCurve(text) {
  const rows = rowsOfCurve(text);
  const hasPoints = rows.filter((row) => row.length === 2).length > 1;
  return hasPoints || /[:=]/.test(text) || rows.some((row) => row.length > 1 && isDateOrTenor(row[0]));
}

function nameOfValues(heading, curves) {
  const names = curves.map(valuesOfCurve);
  const named = Object.keys(KINDS_OF_CURVE).find((name) => KINDS_OF_CURVE[name].test(heading));
  if (named && !names.includes(named)) throw new Doubt(`This field takes no ${words(named)}.`);
  return named ?? names[0];
}

/** As in a table, a unit in the heading is that of the bare numbers under it. */
function readColumn(cells, heading, units) {
  const unit = Object.keys(units).find((each) => units[each].test(heading));
  return cells.map(readCell).map((cell) => (unit && typeof cell === "number" ? readCell(cell + unit) : cell));
}

export function readCurve(text, curves) {
  const rows = rowsOfCurve(text);
  const headings = isHeading(rows[0]?.join(" ") ?? "") ? (rows.shift() ?? []) : [];
  const heading = headings.join(" ");
  const odd = rows.find((row) => row.length !== 2);
  if (odd || !rows.length) {
    throw new Doubt(
      `${quoted((odd ?? [heading]).join(" "))} is not a time and a value. Write a curve as 6M: 3%, 1Y: 3.2%.`,
    );
  }
  const [times, values] = transposed(rows);
  return {
    times: readColumn(times, headings[0] ?? "", UNITS_OF_TIME),
    [nameOfValues(heading, curves)]: readColumn(values, heading, UNITS_OF_VALUE),
  };
}

export const readMatrix = (text) => linesOf(text).map((line) => cellsOf(line).map(readCell));

/** Two names and their correlation on each line. A name may hold spaces, or look like a number. */
export function readPairs(text) {
  return linesOf(text).map((line) => {
    const [first, second, ...value] = line.split(/[,\t]/).map((cell) => cell.trim());
    if (!value.length) throw new Doubt(`${quoted(line.trim())} is not two names and a number. Write ACME, BOLT, 0.55.`);
    return [first, second, readCell(closedUp(value.join(",")))];
  });
}

function fieldsHeaded(line, record) {
  const known = Object.keys(record.properties);
  const headings = /[\t,]/.test(line) ? line.split(/[\t,]/) : line.trim().split(/\s+/);
  return headings.map((heading) => {
    const word = heading.trim().toLowerCase().replace(/\W+/g, "_");
    const name = known.includes(word) ? word : OTHER_HEADINGS[word];
    if (!known.includes(name)) {
      throw new Doubt(`The heading ${quoted(heading.trim())} is not known. Use ${known.map(words).join(", ")}.`);
    }
    return name;
  });
}

/** A line for each, with the fields in the schema's order unless a first line names them. */
export function readRecords(text, record) {
  const lines = linesOf(text);
  const names =
    lines.length && isHeading(lines[0]) ? fieldsHeaded(lines.shift(), record) : Object.keys(record.properties);
  return lines.map((line) => {
    const cells = cellsOf(line.replace(/:\s/, " ")).map(readCell);
    if (cells.length > names.length) {
      throw new Doubt(
        `${quoted(line.trim())} has too many values. Put each on a line of its own: ${names.map(words).join(", ")}.`,
      );
    }
    const fields = Object.fromEntries(cells.map((cell, at) => [names[at], cell]).filter(([, cell]) => cell !== null));
    return "asset" in fields ? { ...fields, asset: placeOf(fields.asset) } : fields;
  });
}

/** The form numbers the assets from 1, and the request from 0. */
function placeOf(asset) {
  if (!Number.isInteger(asset) || asset < 1) {
    throw new Doubt(`${quoted(String(asset))} is no asset. Give its number, from 1.`);
  }
  return asset - 1;
}

/** A line for each name, as in "cap: 5%". */
export function readNamed(text, readEntry) {
  const entries = linesOf(text).map((line) => {
    const [, name, entry] =
      line.match(/^(.+?)[:=\t](.*\S.*)$/) ??
      closedUp(line)
        .trim()
        .match(/^(\S+)\s+(.+)$/) ??
      [];
    if (!name) {
      throw new Doubt(`${quoted(line.trim())} is not a name and a value. Write one on each line, as name: value.`);
    }
    return [name.trim(), readEntry(entry) ?? null];
  });
  const seen = new Set();
  const repeated = entries.find(([name]) => seen.has(name) || !seen.add(name));
  if (repeated) throw new Doubt(`${quoted(repeated[0])} is given twice. Keep one.`);
  return Object.fromEntries(entries);
}

/** Volatilities with their expiries down and their levels across. Null if the text has no such headings. */
export function readGrid(text) {
  const [top, ...rows] = linesOf(closedUp(text)).map((line) => line.split("\t"));
  const hasCorner =
    rows.length && top.length > 1 && isHeading(top[0]) && rows.every((row) => row.length === top.length);
  if (!hasCorner || !rows.every(([time]) => time.trim())) return null;
  const cells = [top, ...rows].map((row) => row.map(readCell));
  const [[, ...levels], ...lines] = isDateOrTenor(top[1].trim()) ? transposed(cells) : cells;
  if (lines.some(([time]) => String(time).endsWith("%"))) return null; // The corner was a gap among the quotes.
  return { levels, times: lines.map(([time]) => time), values: lines.map(([, ...values]) => values) };
}

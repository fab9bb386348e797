// Numbers, dates and lists as people type or paste them. What may mean two things is not guessed.

const MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*";
const DAY_FIRST = new RegExp(`\\b(\\d\\d?) (${MONTH}),? (\\d{4})\\b`, "gi");
const MONTH_FIRST = new RegExp(`\\b(${MONTH}) (\\d\\d?),? (\\d{4})\\b`, "gi");
const SHORT_YEAR = new RegExp(`\\b(\\d\\d?-${MONTH})-(\\d\\d)\\b`, "gi");
const SPELT_TENOR = /\b(\d+) ?(?:(bd)|([dwmy])(?:ays?|eeks?|onths?|ears?|rs?)?)\b/gi;
// The service's tenors are whole numbers, and these parts of a year are whole months.
const QUARTERS = /(?<![\w.])(\d*\.(?:25|5|75)0*)Y\b/g;
const DATE = new RegExp(`\\d{1,4}[-/.](?:\\d\\d?|${MONTH})[-/.]\\d{2,4}|${MONTH}-\\d\\d?-\\d{4}`, "i");
const TENOR = /^(?:(?:\d+(?:bd|[dwmy]))+|on)$/i;

const NUMBER = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;
const BASIS_POINTS = /^([+-]?(?:\d+\.?\d*|\.\d+))bps?$/i;
const SURELY_THOUSANDS = /^[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,})$/;
// A comma that may be within a number: before three digits, or alone between two whole numbers.
const COMMA_IN_DOUBT = /(?:^|,)[+-]?\d{1,3},\d{3}(?![\d/-])|^[+-]?(?:\d+|\d{1,3}(?:\.\d{3})+),\d+(?:%|bps?)?$/i;
const SPACE_IN_DOUBT = /^[+-]?\d{1,3}(?:[ \u00a0\u202f]\d{3})+(?:\.\d+)?$/;
const NOTHING = ["", "-", "–", "n/a", "#n/a", "none", "null"];
const LONGEST_QUOTED = 30;

/** The text cannot be read for sure. The message says how to write it. */
export class Doubt extends Error {}

export const quoted = (text) => `“${text.length > LONGEST_QUOTED ? `${text.slice(0, LONGEST_QUOTED)}…` : text}”`;

export const hasDate = (text) => DATE.test(text);
export const isTenor = (text) => TENOR.test(text);
export const isDateOrTenor = (text) => hasDate(text) || isTenor(text);

/** With no space or comma left within a date, a tenor or a percentage, so that those can part the cells. */
export function closedUp(text) {
  return text
    .replaceAll("\r", "")
    .replaceAll("−", "-")
    .replace(DAY_FIRST, "$1-$2-$3")
    .replace(MONTH_FIRST, "$1-$2-$3")
    .replace(SHORT_YEAR, "$1-20$2")
    .replace(SPELT_TENOR, (_, number, business, unit) => number + (business ?? unit).toUpperCase())
    .replace(QUARTERS, (_, years) => `${12 * years}M`)
    .replace(/(\d)[ \u00a0](%|bps?\b)/gi, "$1$2");
}

/** What is no number stays text, which the service reads or refuses: 6M, 30%, 2027-01-15. */
export function readCell(text) {
  const cell = text.trim();
  if (NOTHING.includes(cell.toLowerCase())) return null;
  if (/^\d{16,}$/.test(cell)) return BigInt(cell);
  if (NUMBER.test(cell) && Number.isFinite(Number(cell))) return Number(cell);
  if (SURELY_THOUSANDS.test(cell)) return Number(cell.replaceAll(",", ""));
  if (BASIS_POINTS.test(cell)) return `${Number(`${cell.match(BASIS_POINTS)[1]}e-2`)}%`;
  if (/\d, /.test(cell)) throw new Doubt(`${quoted(cell)} is a list, and one value is needed here.`);
  if (/\d,\d/.test(cell)) {
    throw new Doubt(
      `The comma in ${quoted(cell)} may mark thousands or decimals. Write it with no comma, as 1000 or 0.5.`,
    );
  }
  return cell;
}

function refuseAsDoubtful(text) {
  const remedy = "Write a number as 1000 or 0.5, and a list with a comma and a space, as 100, 105.";
  throw new Doubt(`${quoted(text)} may be one number or several. ${remedy}`);
}

/** The parts of a line that commas set apart. */
export function splitAtCommas(line) {
  const doubtful = line.split(/,?\s+|,$/).find((chunk) => COMMA_IN_DOUBT.test(chunk));
  if (doubtful) refuseAsDoubtful(doubtful);
  return line
    .replace(/,\s*$/, "")
    .split(",")
    .map((part) => part.trim());
}

/** The cells of one line. Tabs part them where there are any, and otherwise commas and spaces do. */
export function cellsOf(line) {
  if (line.includes("\t")) return line.split("\t").map((cell) => cell.trim());
  const parts = splitAtCommas(line.trim());
  const doubtful = parts.find((part) => SPACE_IN_DOUBT.test(part));
  if (doubtful) refuseAsDoubtful(doubtful);
  return parts.flatMap((part) => part.split(/\s+/));
}

export const linesOf = (text) => text.split(/[\n;]/).filter((line) => line.trim());

/** A row or a column of a spreadsheet, or a list that was typed. */
export function listCellsOf(text) {
  const lines = text.replace(/[\s;]+$/, "").split(/[\n;]/);
  if (lines.length > 1 && lines.filter((line) => line.includes("\t")).length > 1) {
    throw new Doubt("This has several rows and several columns. Paste one row or one column.");
  }
  const isColumn = /[\n;]/.test(text);
  return lines.flatMap((line) => (isColumn && SURELY_THOUSANDS.test(line.trim()) ? [line] : cellsOf(line)));
}

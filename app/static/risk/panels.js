// The risk of one trade or of a book: vega as a map, rho by tenor, the other factors, and a change's parts.

import { capitalised, count, rounded, words } from "../format.js";
import { figureColumns, tableOf, textColumn } from "../table.js";
import { barTable } from "./bars.js";
import { described } from "./factors.js";
import { Panel } from "./panel.js";
import { isOnMap, vegaMap } from "./vega-map.js";

const MOST_ROWS = 300; // Of the other factors. A file has them all.

/** A view for each name that these have. */
const viewsOf = (entries, nameOf, draw) =>
  new Map([...Map.groupBy(entries, nameOf)].map(([name, own]) => [name, () => draw(own)]));

/** One owner may have numbers of several sorts, which are then named too. */
function namer(entries, sortOf) {
  const sorts = new Map(
    [...Map.groupBy(entries, ({ owner }) => owner)].map(([owner, own]) => [owner, new Set(own.map(sortOf))]),
  );
  return (each) => [each.owner, sorts.get(each.owner).size > 1 && sortOf(each)].filter(Boolean).join(", ");
}

const sortOfVega = ({ factor, unit }) =>
  factor === "surface" ? "surface" : unit.endsWith("price") ? "prices" : "quotes";

function vegaView(entries) {
  const { table, widestMargin } = vegaMap(entries);
  const what = entries[0].factor === "surface" ? "each point of the surface" : "each quote";
  const accuracy = widestMargin ? `; each within ± ${widestMargin} at 95%` : "";
  return { table, unit: `of ${what}, ${entries[0].unit}${accuracy}` };
}

function rhoView(entries) {
  const rows = entries.map((each) => ({ ...each, name: each.time == null ? "all" : rounded(each.time) }));
  return { table: barTable(["Years", "Rho"], rows), unit: entries[0].unit };
}

function othersView(entries) {
  const shown = entries.slice(0, MOST_ROWS);
  const labels = [
    textColumn("Of", ({ owner }) => owner),
    textColumn("Factor", ({ factor }) => capitalised(words(factor.replaceAll(".", " ")))),
    textColumn("Years", ({ time }) => (time == null ? "" : rounded(time)), "number"),
  ].filter(({ cellOf }) => shown.some(cellOf));
  const columns = [
    ...labels,
    ...figureColumns("Value", shown, { most: 4 }),
    textColumn("Unit", ({ unit }) => unit, "text unit"),
  ];
  const unit = entries.length > shown.length ? `the first ${MOST_ROWS} of ${count(entries.length)}` : "";
  return { table: tableOf(columns, shown), unit };
}

function partsView({ change, standard_error: error, explained, explained_errors: errors }, unit) {
  const parts = Object.entries(explained).map(([name, value]) => ({ name, value, error: errors?.[name] }));
  return {
    table: barTable(
      ["Moved in turn", "Amount"],
      [...parts, { name: "change", value: change, error, className: "sum" }],
    ),
    unit,
  };
}

export class RiskPanels {
  constructor(holder) {
    this.parts = new Panel(holder, "parts", "P&L explained", "Scenario");
    this.vega = new Panel(holder, "vega", "Vega", "Underlying");
    this.rho = new Panel(holder, "rho", "Rho by tenor", "Curve");
    this.others = new Panel(holder, "others", "Other risk", "");
  }

  /** `amounts` says what the figures are in. A trade's `request` gives the names of its correlations. */
  show({ risk, scenarios }, amounts, request) {
    const entries = described(risk ?? [], request);
    const groups = Map.groupBy(entries, (each) => (isOnMap(each) ? "vega" : each.kind === "rho" ? "rho" : "others"));
    const [vega, rho, others] = ["vega", "rho", "others"].map((name) => groups.get(name) ?? []);
    this.vega.show(viewsOf(vega, namer(vega, sortOfVega), vegaView));
    this.rho.show(
      viewsOf(
        rho,
        namer(rho, ({ factor }) => words(factor.replaceAll(".", " "))),
        rhoView,
      ),
    );
    this.others.show(viewsOf(others, () => "", othersView));
    const explained = (scenarios ?? []).filter((each) => each.explained);
    this.parts.show(new Map(explained.map((each) => [each.name, () => partsView(each, amounts)])));
  }
}

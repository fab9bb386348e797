// The tables of a job's result.

import { byId } from "../dom.js";
import { MARGIN, decimalsFor, entriesOf, fixed, margin, nameOf } from "../format.js";
import { RiskPanels } from "../risk/panels.js";
import { showScenarios } from "../risk/scenarios.js";
import { figureColumns, fillCard, numberColumn, textColumn } from "../table.js";
import { greeksOf, scaled } from "../units.js";
import { showCalls } from "./observations.js";
import { showParameters } from "./parameters.js";
import { fitOf } from "./tasks.js";

// A statistic's title, its scale and its unit. Any other is in the price's unit.
const STATISTICS = {
  knock_in_probability: ["Chance of a knock-in", 100, "%"],
  expected_life: ["Expected life", 1, " years"],
};

const panels = new RiskPanels(byId("risk"));

function showGreeks({ request, result }) {
  const rows = greeksOf(result?.greeks, [request?.underlyings ?? []].flat());
  const unit = textColumn("Unit", (row) => row.unit, "text unit");
  fillCard(
    byId("greeks"),
    [textColumn("Greek", ({ title }) => title), ...figureColumns("Value", rows, { most: 6 }), unit],
    rows,
  );
}

function showStatistics({ request, result }) {
  const { call_probabilities: _tabled, ...statistics } = result?.statistics ?? {};
  if (!request?.option?.knock_in) delete statistics.knock_in_probability;
  const rows = Object.entries(statistics).flatMap(([name, mean]) => {
    const [title, scale, unit] = STATISTICS[name] ?? [nameOf(name), 1, ""];
    return entriesOf(mean).map((entry) => ({
      title: [title, ...entry.places.map((place) => place + 1)].join(" "),
      unit,
      ...scaled(entry, scale),
    }));
  });
  const decimalsOf = ({ value, unit }) => (unit ? 2 : decimalsFor([value]) + 1);
  const columns = [
    textColumn("Statistic", ({ title }) => title),
    textColumn("Value", (row) => fixed(row.value, decimalsOf(row)) + row.unit, "number"),
    textColumn(
      MARGIN,
      (row) => (row.error == null ? null : margin(row.error, decimalsOf(row)) + row.unit),
      "number margin",
    ),
  ];
  fillCard(byId("statistics"), columns, rows);
}

export function showTables(job) {
  const { request, result } = job;
  const paid = result?.paid ?? [];
  showGreeks(job);
  showStatistics(job);
  showCalls(job);
  showParameters(fitOf(job), [request?.underlyings ?? []].flat());
  fillCard(
    byId("paid"),
    [textColumn("Paid on", ({ date }) => date), numberColumn("Amount", paid, ({ amount }) => amount, { most: 6 })],
    paid,
  );
  showScenarios(byId("scenarios"), result?.scenarios, "Price");
  panels.show(result ?? {}, "in the price's unit", request);
}

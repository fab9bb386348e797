// uPlot in the dashboard's colours, sized to its card.

import { cssValue, element } from "./dom.js";
import { rounded } from "./format.js";

const HEIGHT = 205;
const FONT = "11px system-ui, sans-serif";

export const colour = (name) => () => cssValue(`--${name}`);

/** A line. `key` puts it in the legend; a point is drawn only where there are too few to make a line. */
export function line(name, { key, ...options } = {}) {
  const points = { show: (plot) => plot.data[0].length < 3, size: 7, fill: colour(name) };
  return { label: key, colourName: name, stroke: colour(name), width: 2, points, spanGaps: true, ...options };
}

export function axis(options) {
  const grid = { stroke: colour("grid"), width: 1 };
  const values = (_, ticks) => ticks.map((tick) => (tick == null ? "" : rounded(tick, 12)));
  const labelling = { labelFont: FONT, labelSize: 16, labelGap: 0 };
  return {
    stroke: colour("muted"),
    font: FONT,
    grid,
    ticks: { show: false },
    gap: 4,
    values,
    ...labelling,
    ...options,
  };
}

const widthOfLabels = (_, labels) => 14 + 6.5 * Math.max(2, ...(labels ?? []).map((label) => label.length));
export const valueAxis = (options) => axis({ size: widthOfLabels, space: 34, ...options });

export class Plot {
  constructor(figure, { series, ...options }, whyEmpty) {
    this.holder = figure.querySelector(".plot");
    this.whyEmpty = whyEmpty;
    this.keys = series.map(({ label, colourName, dash }) => {
      const swatch = element("i", { className: dash ? "dashed" : "" });
      swatch.style.borderColor = `var(--${colourName})`;
      return label ? element("span", {}, swatch, label) : null;
    });
    figure.append(element("div", { className: "legend" }, ...this.keys.filter(Boolean)));
    const frame = {
      width: 300,
      height: HEIGHT,
      padding: [8, 12, 0, 0],
      legend: { show: false },
      cursor: { show: false },
    };
    this.chart = new uPlot({ ...frame, series: [{}, ...series], ...options }, [], this.holder);
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) this.chart.setSize({ width: contentRect.width, height: HEIGHT });
    }).observe(this.holder);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.chart.redraw(true, true));
  }

  /** Draw one column of values, or null, for each series. `isExpected` says that data may still come. */
  draw(x, columns, isExpected) {
    const present = columns.map((column) => Boolean(column?.some((value) => value != null)));
    const isEmpty = !present.includes(true);
    this.holder.dataset.note = isEmpty ? (isExpected ? "Waiting for data…" : this.whyEmpty) : "";
    this.holder.dataset.points = isEmpty ? 0 : x.length;
    this.keys.forEach((key, index) => key?.toggleAttribute("hidden", !present[index]));
    if (!isEmpty) this.chart.setData([x, ...columns.map((column) => column ?? x.map(() => null))]);
  }
}

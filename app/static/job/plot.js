// uPlot in the dashboard's colours, sized to its card.

import { cssValue, element } from "../dom.js";
import { rounded } from "../format.js";

const HEIGHT = 205;
const FONT = `11px ${cssValue("--sans")}`;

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

const HUES = ["accent", "second", "third", "contrast", "good", "bad", "warn", "muted"];
export const MOST_LINES = HUES.length;
export const hue = (index) => HUES[index];

export const percentages = (_, ticks) => ticks.map((tick) => (tick == null ? "" : `${rounded(100 * tick, 6)}%`));
export const bars = (name, options) =>
  line(name, {
    width: 0,
    fill: colour(name),
    paths: uPlot.paths.bars({ size: [0.75, 60] }),
    points: { show: false },
    ...options,
  });
export const dots = (name, options) =>
  line(name, { paths: () => null, points: { show: true, size: 6, fill: colour(name) }, ...options });

export const lastX = (plot) => plot.data[0]?.at(-1) ?? 1;
const WHOLE_STEPS = [1, 10, 100, 1000, 10000].flatMap((power) => [power, 2 * power, 5 * power]);
export const indexScale = { time: false, range: (plot) => [0.5, lastX(plot) + 0.5] };
export const indexAxis = (label) => axis({ label, size: 22, incrs: WHOLE_STEPS });
export const indices = (vector) => Array.from(vector ?? [], (_, index) => index + 1);
export const rangeWithZero = (_, low, high) => [Math.min(0, 1.08 * low), Math.max(0, 1.08 * high) || (low ? 0 : 1)];

export class Plot {
  constructor(figure, options) {
    Object.assign(this, { figure, options, holder: figure.querySelector(".plot") });
    this.legend = figure.appendChild(element("div", { className: "legend" }));
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) this.chart?.setSize({ width: contentRect.width, height: contentRect.height });
    }).observe(this.holder);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.chart?.redraw(true, true));
  }

  /** `lines` pairs each series with its values. Those with none are left out, and a chart with no line is hidden. */
  draw(x, lines, options = {}) {
    const drawn = lines.filter(([, values]) => values?.some((value) => value != null));
    this.figure.hidden = !drawn.length;
    this.holder.dataset.points = drawn.length ? x.length : 0;
    if (!drawn.length) return;
    const series = drawn.map(([each]) => each);
    const layout = JSON.stringify([series.map(({ label, colourName }) => [label, colourName]), options]);
    if (layout !== this.layout) this.build(series, options);
    this.layout = layout;
    this.chart.setData([x, ...drawn.map(([, values]) => values)]);
  }

  build(series, options) {
    const key = ({ label, colourName, dash }) => {
      const swatch = element("i", { className: dash ? "dashed" : "" });
      swatch.style.borderColor = `var(--${colourName})`;
      return element("span", {}, swatch, label);
    };
    this.legend.replaceChildren(...series.filter(({ label }) => label).map(key));
    const frame = {
      width: this.holder.clientWidth || 300,
      height: this.holder.clientHeight || HEIGHT,
      padding: [8, 16, 0, 0],
    };
    const quiet = { legend: { show: false }, cursor: { show: false } };
    this.chart?.destroy();
    this.chart = new uPlot(
      { ...frame, ...quiet, series: [{}, ...series], ...this.options, ...options },
      [],
      this.holder,
    );
  }
}

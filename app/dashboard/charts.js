// Plotly, in the page's own look. Users' text never goes into a chart, where Plotly reads tags.

import { h } from "./dom.js";

// Okabe and Ito's colours, which readers with any colour blindness can tell apart.
export const COLOURS = { blue: "#1a80c4", sky: "#56b4e9", orange: "#e69f00", red: "#d55e00", green: "#009e73", grey: "#7f8d99" };
export const YEARS = { title: "Years from today" };

let plotly;

// The library is large, so it is loaded for the first chart. If that fails, the next one tries again.
const library = () =>
  (plotly ??= new Promise((resolve, reject) => {
    const onerror = () => [(plotly = undefined), reject(new Error("The chart library did not load."))];
    document.head.append(h("script", { src: "dashboard/plotly.min.js", onload: () => resolve(window.Plotly), onerror }));
  }));

const styleOf = (name) => getComputedStyle(document.body).getPropertyValue(name);

const axis = ({ title, ...rest }) => ({
  title: { text: title, standoff: 10, font: { size: 12 } },
  automargin: true,
  fixedrange: true,
  gridcolor: styleOf("--grid"),
  zerolinecolor: styleOf("--edge"),
  exponentformat: "none",
  separatethousands: true,
  ...rest,
});

// An element that draws itself once it is on the page, and again when its size or the theme changes.
export function chart(description, traces, { x, y, tall = false, ...layout }) {
  const element = h("div", { class: tall ? "chart tall" : "chart", role: "img", "aria-label": description });
  element.draw = async () => {
    const Plotly = await library();
    const complete = {
      font: { family: styleOf("font-family"), size: 12, color: styleOf("--ink") },
      paper_bgcolor: "#0000",
      plot_bgcolor: "#0000",
      margin: { l: 8, r: 12, t: 12, b: 8 },
      showlegend: false,
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
      xaxis: axis(x),
      yaxis: axis(y),
      ...layout,
      width: element.clientWidth,
      height: element.clientHeight,
    };
    if (complete.width) Plotly.react(element, traces, complete, { displayModeBar: false });
  };
  element.observer = new ResizeObserver(element.draw);
  element.observer.observe(element);
  return element;
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => document.querySelectorAll(".chart").forEach((element) => element.draw()));

export function release(parent) {
  for (const element of parent.querySelectorAll(".chart")) {
    element.observer.disconnect();
    window.Plotly?.purge(element);
  }
}

export const line = (x, y, rest = {}) => ({ x, y, mode: "lines", line: { color: COLOURS.blue, width: 2.5 }, ...rest });

export const bars = (x, y, name, color) => ({ type: "bar", name, x, y, marker: { color }, hovertemplate: "%{x}: %{y:,.0f}" });

// The median of some percentiles through time, within its bands.
export function fan(times, percentiles, color = COLOURS.blue, name = "Median") {
  const path = (key) => percentiles.map((levels) => levels[key]);
  const band = (low, high, label) => [
    line(times, path(low), { line: { width: 0 }, showlegend: false, hoverinfo: "skip" }),
    line(times, path(high), { line: { width: 0 }, fill: "tonexty", fillcolor: `${color}38`, name: label, showlegend: name === "Median", hoverinfo: "skip" }),
  ];
  return [...band("p5", "p95", "5–95%"), ...band("p25", "p75", "25–75%"), line(times, path("p50"), { name, line: { color, width: 2.5 }, hovertemplate: "%{y:,.2f}" })];
}

// The first and the last bar are totals.
export const waterfall = (x, y, text) => ({
  type: "waterfall",
  x,
  y,
  text,
  measure: y.map((_, index) => (index === 0 ? "absolute" : index === y.length - 1 ? "total" : "relative")),
  textposition: "outside",
  cliponaxis: false,
  hoverinfo: "none",
  totals: { marker: { color: COLOURS.blue } },
  increasing: { marker: { color: COLOURS.sky } },
  decreasing: { marker: { color: COLOURS.orange } },
  connector: { line: { color: COLOURS.grey, width: 1 } },
});

const DASHED = { color: COLOURS.grey, dash: "dash", width: 1.5 };

export const level = (y, text) => ({
  shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: DASHED }],
  annotations: [{ xref: "paper", x: 0, y, text, showarrow: false, xanchor: "left", yanchor: "top" }],
});

// Upright lines, each a place and its label.
export const marks = (entries) => ({
  shapes: entries.map(([x]) => ({ type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: { ...DASHED, color: COLOURS.red } })),
  annotations: entries.map(([x, text], index) => ({ yref: "paper", x, y: 1 - 0.08 * index, text, showarrow: false, xanchor: "left" })),
});

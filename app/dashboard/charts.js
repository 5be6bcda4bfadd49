// Plotly, in the page's own look. Users' text never goes into a chart, where Plotly reads tags.

import { h } from "./dom.js";

// Okabe and Ito's colours, which readers with any colour blindness can tell apart.
export const COLOURS = { blue: "#0072b2", sky: "#56b4e9", orange: "#e69f00", red: "#d55e00", green: "#009e73", grey: "#53626f" };

const plotly = new Promise((resolve, reject) => {
  const onerror = () => reject(new Error("The chart library did not load."));
  document.head.append(h("script", { src: "dashboard/plotly.min.js", onload: () => resolve(window.Plotly), onerror }));
});

const axis = ({ title, ...rest }) => ({
  title: { text: title, standoff: 10, font: { size: 12 } },
  automargin: true,
  fixedrange: true,
  gridcolor: "#e8edf1",
  zerolinecolor: "#aab6c1",
  exponentformat: "none",
  separatethousands: true,
  ...rest,
});

// An element that draws itself once it is on the page, and again when its size changes.
export function chart(description, traces, { x, y, tall = false, ...layout }) {
  const element = h("div", { class: tall ? "chart tall" : "chart", role: "img", "aria-label": description });
  const complete = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#17242f" },
    margin: { l: 8, r: 12, t: 12, b: 8 },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    xaxis: axis(x),
    yaxis: axis(y),
    ...layout,
  };
  element.observer = new ResizeObserver(async () => {
    const Plotly = await plotly;
    const size = { width: element.clientWidth, height: element.clientHeight };
    if (size.width) Plotly.react(element, traces, { ...complete, ...size }, { displayModeBar: false });
  });
  element.observer.observe(element);
  return element;
}

export function release(parent) {
  for (const element of parent.querySelectorAll(".chart")) {
    element.observer.disconnect();
    window.Plotly?.purge(element);
  }
}

export const line = (x, y, rest = {}) => ({ x, y, mode: "lines", line: { color: COLOURS.blue, width: 2.5 }, ...rest });

export const level = (y, text) => ({
  shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: COLOURS.grey, dash: "dash", width: 1.5 } }],
  annotations: [{ xref: "paper", x: 0, y, text, showarrow: false, xanchor: "left", yanchor: "top", font: { color: COLOURS.grey } }],
});

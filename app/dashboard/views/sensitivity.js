// The Sensitivity view: the net cost over one or two inputs.

import { sweep } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart, level, line } from "../charts.js";
import { h, notices, options, save } from "../dom.js";
import { FIELDS, applies, curveOf } from "../fields.js";
import { paysDividends } from "../insurer.js";
import { isRider, par, parseNumber, withState } from "../request.js";

// Two axes that are no inputs of the form. `at` gives the request's field at a point.
const MOVES = [
  { name: "shift", path: "market.curve", label: "Shift of the curve", unit: "%", span: [-2, 2], when: (v) => v.rates === "hull_white", at: (shift, request, values) => shifted(request.market.curve.type === "named" ? curveOf(values) : request.market.curve, shift) },
  { name: "move", path: "state.account_value", label: "Move in the account", unit: "%", span: [-40, 40], at: (move, request) => par(request).amount * (1 + move) },
];
const AXES = [...FIELDS, ...MOVES];

function shifted(curve, shift) {
  const step = curve.unit === "percent" ? 100 * shift : shift;
  if (curve.factors) return { ...curve, factors: curve.factors.map((factor, at) => factor * Math.exp(-shift * curve.tenors[at])) };
  if (curve.rates) return { ...curve, rates: curve.rates.map((rate) => rate + step) };
  return curve.type === "flat" ? { ...curve, rate: curve.rate + step } : { ...curve, beta0: curve.beta0 + step };
}

const title = (field) => `${field.label}${field.unit ? ` (${field.unit})` : field.amount ? " (currency)" : ""}`;

class Axis {
  constructor(id, label, first, { optional = false } = {}) {
    Object.assign(this, { first, optional });
    this.select = h("select", { id, onchange: () => this.reset() });
    this.ends = ["from", "to"].map((end) => h("input", { id: `${id}-${end}`, type: "text", autocomplete: "off" }));
    this.labels = this.ends.map((input, index) => h("label", {}, index ? "To" : "From", input));
    this.elements = [h("label", {}, label, this.select), ...this.labels];
  }

  get field() {
    return AXES.find((field) => field.name === this.select.value);
  }

  offer(fields) {
    const chosen = this.select.options.length ? this.select.value : null;
    this.select.replaceChildren(...options([...(this.optional ? [["", "None"]] : []), ...fields.map((field) => [field.name, title(field)])]));
    this.select.value = chosen ?? this.first;
    if (this.select.selectedIndex < 0) this.select.selectedIndex = 0;
    if (this.select.value !== chosen) this.reset();
  }

  reset() {
    this.ends.forEach((input, index) => (input.value = this.field?.span[index] ?? ""));
    this.labels.forEach((label) => (label.hidden = !this.field));
  }

  points(count, request, inputs) {
    const [low, high] = this.ends.map((input) => parseNumber(input.value, this.field));
    if (!(low < high)) throw new RangeError(`${this.field.label}: "From" must be less than "To".`);
    const values = Array.from({ length: count }, (_, step) => Number((low + ((high - low) * step) / (count - 1)).toPrecision(10)));
    const distinct = [...new Set(this.field.whole ? values.map(Math.round) : values)];
    return { field: this.field.path, values: distinct.map((value) => this.field.at?.(value, request, inputs) ?? value), shown: distinct.map((value) => Number((this.field.unit === "%" ? 100 * value : value).toPrecision(10))) };
  }
}

function surface(x, y, values, figure, axes) {
  const z = y.map((_, row) => x.map((__, column) => values[column * y.length + row]));
  const colorscale = [[0, COLOURS.blue], [0.5, "#f7f7f7"], [1, COLOURS.red]];
  const colorbar = { title: { text: figure, side: "right" }, thickness: 12, exponentformat: "none", separatethousands: true, outlinewidth: 0 };
  const traces = [
    { type: "heatmap", x, y, z, zmid: 0, colorscale, colorbar, hovertemplate: "%{x}, %{y}: %{z:,.2f}<extra></extra>" },
    {
      type: "contour", x, y, z, name: "Break-even", showscale: false, showlegend: true, hoverinfo: "skip",
      contours: { coloring: "none", start: 0, end: 0, size: 1 }, line: { color: "#17242f", width: 2.5 },
    },
  ];
  return chart("The net cost over two inputs, with the break-even contour", traces, { ...axes, tall: true, showlegend: true });
}

export function sensitivity(form) {
  let request = null;
  const across = new Axis("sweep-x", "Across", "fee");
  const up = new Axis("sweep-y", "Up", "vol", { optional: true });
  const button = h("button", { class: "primary" }, "Draw");
  const onsubmit = (event) => {
    event.preventDefault();
    card.load(draw);
  };
  const card = new Card("sensitivity", "Sensitivity", "The net cost over one input, or over two. Above 0, the insurer loses.", {
    wide: true,
    controls: h("form", { class: "controls", onsubmit }, across.elements, up.elements, button),
  });

  async function draw(signal) {
    if (up.field === across.field) throw new RangeError("Choose two different inputs, or None for the second.");
    const chosen = up.field ? [across, up] : [across];
    const points = chosen.map((axis, at) => axis.points(up.field ? 7 - at : 13, request, form.values));
    const figure = paysDividends(request) ? "Net cost less dividends (currency)" : "Net cost (currency)";
    const axes = { x: { title: title(across.field) }, y: { title: up.field ? title(up.field) : figure } };
    const varied = points.map(({ field, values }) => ({ field, values }));
    const base = varied.some(({ field }) => field.startsWith("state.")) ? withState(request) : request;
    const { rows, warnings } = await sweep(base, varied, isRider(request) ? "net_cost" : "value", signal, (job) => card.progress(job, "prices"));
    const account = ({ inputs }) => inputs["state.account_value"] ?? par(request).amount;
    const values = rows.map((row) => (row.error ? null : (row.net_cost ?? row.value - account(row))));
    const failed = rows.filter((row) => row.error);
    const trace = line(points[0].shown, values, { mode: "lines+markers", hovertemplate: "%{x}: %{y:,.2f}<extra></extra>" });
    const cells = points[0].shown.flatMap((x) => (up.field ? points[1].shown.map((y) => [x, y]) : [[x]]));
    const lines = [[...chosen.map((axis) => title(axis.field)), figure], ...cells.map((cell, at) => [...cell, values[at]])];
    const onclick = () => save("sensitivity.csv", new Blob([lines.map((cells) => `${cells.join(",")}\r\n`).join("")]));
    return [
      up.field
        ? surface(points[0].shown, points[1].shown, values, figure, axes)
        : chart("The net cost over one input", [trace], { ...axes, tall: true, ...level(0, "Break-even") }),
      notices(paysDividends(request) ? ["Here the dividends count as if they were the insurer's, so its true net cost is higher."] : []),
      h("button", { id: "download-sweep", type: "button", onclick }, "Download the numbers"),
      notices(failed.length ? [`${failed.length} of the points have no price. ${failed[0].error}`] : [], "error"),
      notices(warnings.slice(0, 3)),
    ];
  }

  return {
    title: "Sensitivity",
    elements: [card.element],
    following: [card],
    setValid: (valid) => (button.disabled = !valid),
    update(latest) {
      request = latest;
      const fields = AXES.filter((field) => field.span && applies(field, form.values));
      for (const axis of [across, up]) axis.offer(fields);
      card.load(draw);
    },
  };
}

// The Sensitivity view: the value over one or two inputs.

import { sweep } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart, level, line } from "../charts.js";
import { h, notices, options } from "../dom.js";
import { FIELDS, applies } from "../fields.js";
import { par, parseNumber } from "../request.js";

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
    return FIELDS.find((field) => field.name === this.select.value);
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

  points(count) {
    const [low, high] = this.ends.map((input) => parseNumber(input.value, this.field));
    if (!(low < high)) throw new RangeError(`${this.field.label}: "From" must be less than "To".`);
    const values = Array.from({ length: count }, (_, step) => Number((low + ((high - low) * step) / (count - 1)).toPrecision(10)));
    const distinct = [...new Set(this.field.whole ? values.map(Math.round) : values)];
    return { field: this.field.path, values: distinct, shown: distinct.map((value) => (this.field.unit === "%" ? 100 * value : value)) };
  }
}

function surface(x, y, values, target, axes) {
  const z = y.map((_, row) => x.map((__, column) => values[column * y.length + row]));
  const colorscale = [[0, COLOURS.blue], [0.5, "#f7f7f7"], [1, COLOURS.red]];
  const colorbar = { title: { text: "Value (currency)", side: "right" }, thickness: 12, exponentformat: "none", separatethousands: true, outlinewidth: 0 };
  const traces = [
    { type: "heatmap", x, y, z, zmid: target.amount, colorscale, colorbar, hovertemplate: "%{x}, %{y}: %{z:,.2f}<extra></extra>" },
    {
      type: "contour", x, y, z, name: `Par: the value equals the ${target.name}`, showscale: false, showlegend: true, hoverinfo: "skip",
      contours: { coloring: "none", start: target.amount, end: target.amount, size: 1 }, line: { color: "#17242f", width: 2.5 },
    },
  ];
  return chart("The value over two inputs, with the par contour", traces, { ...axes, tall: true, showlegend: true });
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
  const card = new Card("sensitivity", "Sensitivity", "The value over one input, or over two. Above par, the insurer loses.", {
    wide: true,
    controls: h("form", { class: "controls", onsubmit }, across.elements, up.elements, button),
  });

  async function draw(signal) {
    if (up.field === across.field) throw new RangeError("Choose two different inputs, or None for the second.");
    const points = up.field ? [across.points(7), up.points(6)] : [across.points(13)];
    const axes = { x: { title: title(across.field) }, y: { title: up.field ? title(up.field) : "Value (currency)" } };
    const varied = points.map(({ field, values }) => ({ field, values }));
    const { rows, warnings } = await sweep(request, varied, "value", signal, (job) => card.progress(job, "prices"));
    const values = rows.map((row) => row.value ?? null);
    const failed = rows.filter((row) => row.error);
    const target = par(request);
    const trace = line(points[0].shown, values, { mode: "lines+markers", hovertemplate: "%{x}: %{y:,.2f}<extra></extra>" });
    return [
      up.field
        ? surface(points[0].shown, points[1].shown, values, target, axes)
        : chart("The value over one input", [trace], { ...axes, tall: true, ...level(target.amount, `Par: the ${target.name}`) }),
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
      const fields = FIELDS.filter((field) => field.span && applies(field, form.values));
      for (const axis of [across, up]) axis.offer(fields);
      card.load(draw);
    },
  };
}

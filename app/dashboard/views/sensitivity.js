// The Sensitivity view: the net cost over one or two inputs.

import { readAddress, writeAddress } from "../address.js";
import { sweep } from "../api.js";
import { Card, changed, onChange } from "../card.js";
import { COLOURS, chart, level, line } from "../charts.js";
import { csvButton, h, notices, options } from "../dom.js";
import { FIELDS, applies } from "../fields.js";
import { form } from "../form.js";
import { number } from "../readers.js";
import { accountOf, withState } from "../request.js";
import { explain, remarks } from "../words.js";

const FIGURE = "Net cost (currency)";
// Two axes that are no inputs of the form. `at` gives the request's field at a point.
const MOVES = [
  { name: "shift", path: "market.rate_shift", label: "Shift of the curve", unit: "%", span: [-2, 2], when: (v) => v.rates === "hull_white" },
  { name: "move", path: "state.account_value", label: "Move in the account", unit: "%", span: [-40, 40], at: (move, request) => accountOf(request) * (1 + move) },
];

const title = (field) => `${field.label}${field.unit ? ` (${field.unit})` : field.amount ? " (currency)" : ""}`;
const offered = () => [...FIELDS, ...MOVES].filter((field) => field.span && applies(field, form.values));

// The address holds an axis as its field's name and both ends.
class Axis {
  constructor(id, label, first, { optional = false } = {}) {
    Object.assign(this, { id, first, optional });
    this.select = h("select", { id, onchange: () => this.choose([this.select.value]) });
    this.ends = ["from", "to"].map((end) => h("input", { id: `${id}-${end}`, type: "text", autocomplete: "off", oninput: () => this.choose([this.select.value, ...this.texts]) }));
    this.labels = this.ends.map((input, index) => h("label", {}, index ? "To" : "From", input));
    this.elements = [h("label", {}, label, this.select), ...this.labels];
    onChange(() => this.fill());
  }

  get texts() {
    return this.ends.map((input) => input.value);
  }

  choose(parts) {
    writeAddress({ [this.id]: parts.join("~") });
    changed();
  }

  fill() {
    const [fields, [name, ...ends]] = [offered(), (readAddress()[this.id] ?? this.first).split("~")];
    this.field = fields.find((field) => field.name === name) ?? (this.optional ? undefined : fields[0]);
    this.select.replaceChildren(...options([...(this.optional ? [["", "None"]] : []), ...fields.map((field) => [field.name, title(field)])]));
    this.select.value = this.field?.name ?? "";
    this.ends.forEach((input, index) => {
      const text = String((this.field?.name === name ? ends[index] : undefined) ?? this.field?.span[index] ?? "");
      if (input.value !== text) input.value = text;
      this.labels[index].hidden = !this.field;
    });
  }

  points(count, request) {
    const { field } = this;
    const [low, high] = this.texts.map((text) => number(text, field));
    if (!(low < high)) throw new RangeError(`${field.label}: "From" must be less than "To".`);
    const values = Array.from({ length: count }, (_, step) => Number((low + ((high - low) * step) / (count - 1)).toPrecision(10)));
    const distinct = [...new Set(field.whole ? values.map(Math.round) : values)];
    return {
      axis: { field: field.path, values: distinct.map((value) => field.at?.(value, request) ?? value) },
      shown: distinct.map((value) => Number((field.unit === "%" ? 100 * value : value).toPrecision(10))),
      title: title(field),
    };
  }
}

const across = new Axis("sweep-x", "Across", "fee");
const up = new Axis("sweep-y", "Up", "vol", { optional: true });

function inputs() {
  const { request } = form;
  if (!across.field) return null;
  if (up.field?.path === across.field.path) throw new RangeError("Choose two different inputs, or None for the second.");
  return { request, points: up.field ? [across.points(7, request), up.points(6, request)] : [across.points(13, request)] };
}

function surface([x, y], values) {
  const z = y.shown.map((_, row) => x.shown.map((__, column) => values[column * y.shown.length + row]));
  const colorscale = [[0, COLOURS.blue], [0.5, "#f7f7f7"], [1, COLOURS.red]];
  const colorbar = { title: { text: FIGURE, side: "right" }, thickness: 12, exponentformat: "none", separatethousands: true, outlinewidth: 0 };
  const grid = { x: x.shown, y: y.shown, z };
  const traces = [
    { type: "heatmap", ...grid, zmid: 0, colorscale, colorbar, hovertemplate: "%{x}, %{y}: %{z:,.2f}<extra></extra>" },
    {
      type: "contour", ...grid, name: "Break-even", showscale: false, showlegend: true, hoverinfo: "skip",
      contours: { coloring: "none", start: 0, end: 0, size: 1 }, line: { color: COLOURS.green, width: 3 },
    },
  ];
  return chart("The net cost over two inputs, with the break-even contour", traces, { x: { title: x.title }, y: { title: y.title }, tall: true, showlegend: true });
}

// A row's error, which starts with its field, in the form's words.
export function rowError({ error }) {
  const [, field, message] = /^([\w.]+): (.*?)(?= [a-z_]+\.[\w.]+: |$)/.exec(error) ?? [];
  return explain({ message: error, document: { errors: field && [{ field, message }] } }, MOVES.slice(0, 1))[0];
}

async function work({ request, points }, run) {
  const [x, y] = points;
  const axes = points.map(({ axis }) => axis);
  const base = axes.some(({ field }) => field.startsWith("state.")) ? withState(request) : request;
  const { rows, warnings } = await sweep({ request: base, axes, output: "net_cost" }, run);
  const values = rows.map((row) => row.net_cost ?? null);
  const failed = rows.filter((row) => row.error);
  const trace = line(x.shown, values, { mode: "lines+markers", hovertemplate: "%{x}: %{y:,.2f}<extra></extra>" });
  const cells = x.shown.flatMap((one) => (y ? y.shown.map((other) => [one, other]) : [[one]]));
  return [
    y ? surface(points, values) : chart("The net cost over one input", [trace], { x: { title: x.title }, y: { title: FIGURE }, tall: true, ...level(0, "Break-even") }),
    csvButton("download-sweep", "sensitivity.csv", [[...points.map((axis) => axis.title), FIGURE], ...cells.map((cell, index) => [...cell, values[index]])]),
    notices(failed.length ? [`${failed.length} of the points have no price. ${rowError(failed[0])}`] : [], "error"),
    remarks(warnings.slice(0, 3)),
  ];
}

const onsubmit = (event) => [event.preventDefault(), card.run()];
const controls = h("form", { class: "controls", onsubmit }, across.elements, up.elements, h("button", { class: "primary" }, "Draw"));
const card = new Card("sensitivity", "Sensitivity", "The net cost over one input, or over two. Above 0, the insurer loses.", { wide: true, noun: "prices", controls, inputs, work });

export const sensitivity = { title: "Sensitivity", parts: [card] };

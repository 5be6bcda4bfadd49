// The Calibration view: the form's market, fitted to swaptions and options from files.

import { runJob } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart } from "../charts.js";
import { Controls } from "../controls.js";
import { button, figures, h } from "../dom.js";
import { FIELDS, applies } from "../fields.js";
import { form } from "../form.js";
import { fixed, percent } from "../format.js";
import { importer } from "../importer.js";
import { remarks } from "../words.js";

const KINDS = {
  swaptions: { title: "Swaptions", lead: "At the money, by expiry and tenor. They fit the rate's mean reversion and volatility.", axis: "tenor", x: "Swap tenor (years)" },
  options: { title: "Options on the fund", lead: "By expiry and strike. They fit the fund model that the form has.", axis: "moneyness", x: "Strike / spot" },
};
const MOST_EXPIRIES = 6;

function fitChart(fit, { title, axis, x }) {
  const quotes = fit.filter((quote) => axis in quote).sort((one, other) => one[axis] - other[axis]);
  if (!quotes.length) return [];
  const all = [...new Set(quotes.map((quote) => quote.expiry))].sort((one, other) => one - other);
  const count = Math.min(all.length, MOST_EXPIRIES);
  const traces = Object.values(COLOURS).slice(0, count).flatMap((color, index) => {
    const expiry = all[Math.round((index * (all.length - 1)) / Math.max(count - 1, 1))];
    const ofExpiry = quotes.filter((quote) => quote.expiry === expiry);
    const points = (key) => ({ x: ofExpiry.map((quote) => quote[axis]), y: ofExpiry.map((quote) => 100 * quote[key]), name: `${fixed(expiry, 2)} y`, legendgroup: expiry });
    return [
      { ...points("volatility"), mode: "markers", marker: { color, size: 8 } },
      { ...points("model_volatility"), mode: "lines+markers", marker: { symbol: "line-ew-open", color }, line: { color }, showlegend: false },
    ];
  });
  const shown = count < all.length ? `${count} of ${all.length} expiries` : "by expiry";
  return [h("h3", {}, `${title}, ${shown}`), chart(`${title}: quotes and the fit`, traces, { x: { title: x }, y: { title: "Volatility (%)" }, showlegend: true })];
}

const quotes = {};
const controls = new Controls([
  { name: "fit-coupons", path: "fixed_leg_frequency", when: () => Boolean(quotes.swaptions), label: "The fixed leg pays", value: "", json: true, choices: [["", "Yearly"], ["2", "Half-yearly"], ["4", "Quarterly"]] },
  { name: "fit-days", path: "fixed_leg_day_count", when: () => Boolean(quotes.swaptions), label: "Its day count", value: "", choices: [["", "30/360"], ["act/360", "Actual/360"], ["act/365", "Actual/365"]] },
  { name: "fit-dividends", path: "dividend_yield", when: () => Boolean(quotes.options), label: "The index's dividend yield", unit: "%", value: "", optional: true },
]);

const fittedFields = () => {
  const parts = [quotes.swaptions && "rates", quotes.options && "fund"].filter(Boolean);
  return FIELDS.filter((field) => !field.choices && field.name !== "dividends" && parts.includes(field.path?.split(".")[1]) && applies(field, form.values));
};

// The fitted fields are only where the search starts, so the fit stays current once it is applied.
function inputs() {
  const fitted = fittedFields();
  const held = FIELDS.filter((field) => field.path?.startsWith("market") && applies(field, form.values) && !fitted.includes(field));
  return { asked: Object.assign(controls.read(), ...Object.values(quotes)), held: held.map(({ name }) => form.values[name]), curve: form.read.request.market.curve };
}

async function work({ asked }, run) {
  // The contract plays no part, so it need not have a price.
  const [{ request, errors }, fitted] = [form.read, fittedFields()];
  if (!asked.swaptions && !asked.options) throw new RangeError("Load swaptions or options first.");
  if (errors.some(({ input }) => input.path.startsWith("market"))) throw new RangeError("Mend the form's market first.");
  const { result } = await runJob("calibration", { market: request.market, ...asked }, run);
  const text = ({ path, unit }) => [path.split(".").reduce((part, name) => part[name], result)].flat().map((value) => (unit === "%" ? fixed(100 * value, 3) : fixed(value, 5))).join("; ");
  run.offer(() => form.set(Object.fromEntries(fitted.map((field) => [field.name, text(field)]))));
  return [
    figures([...fitted.map((field) => [field.label, `${text(field)}${field.unit === "%" ? "%" : ""}`, `fitted-${field.name}`]), ["Typical miss", percent(result.rms_error, 3)]]),
    remarks(result.warnings, controls.fields),
    Object.values(KINDS).map((kind) => fitChart(result.fit, kind)),
  ];
}

const card = new Card("calibration", "The fit", "On the form's curve. Dots are quotes, and lines the model.", { wide: true, runs: "asked", controls: controls.element, fields: controls.fields, inputs, work });
card.applyButton("use-market", "Price with it");
card.applies.before(button("calibrate", "Fit the market", () => card.run(), "primary"));
card.empty("Load swaptions, options or both, and fit the market.");

const importers = Object.entries(KINDS).map(([name, kind]) => {
  const show = (answer) => {
    if (!answer[name]) throw new RangeError(`This file holds no ${name}. Load it in the other card.`);
    quotes[name] = { [name]: answer[name], ...(answer.swaption_quote && { swaption_quote: answer.swaption_quote }) };
    return [figures([["Quotes", fixed(answer[name].length, 0), `${name}-count`]])];
  };
  return importer(name, { ...kind, route: "volatilities/import" }, show, () => delete quotes[name]);
});

export const calibration = { title: "Calibration", parts: [...importers, card] };

// The Calibration view: the form's market, fitted to swaptions and options from files.

import { Problem, runJob } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart } from "../charts.js";
import { figures, h, notices } from "../dom.js";
import { FIELDS, applies } from "../fields.js";
import { fixed, percent } from "../format.js";
import { importer } from "../importer.js";
import { buildRequest } from "../request.js";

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
    const own = quotes.filter((quote) => quote.expiry === expiry);
    const points = (key) => ({ x: own.map((quote) => quote[axis]), y: own.map((quote) => 100 * quote[key]), name: `${fixed(expiry, 2)} y`, legendgroup: expiry });
    return [
      { ...points("volatility"), mode: "markers", marker: { color, size: 8 } },
      { ...points("model_volatility"), mode: "lines+markers", marker: { symbol: "line-ew-open", color }, line: { color }, showlegend: false },
    ];
  });
  const shown = count < all.length ? `${count} of ${all.length} expiries` : "by expiry";
  return [h("h3", {}, `${title}, ${shown}`), chart(`${title}: quotes and the fit`, traces, { x: { title: x }, y: { title: "Volatility (%)" }, showlegend: true })];
}

export function calibration(form) {
  const quotes = {};
  const button = h("button", { id: "calibrate", type: "button", class: "primary", onclick: () => card.load(fit) }, "Fit the market");
  const card = new Card("calibration", "The fit", "On the form's curve. Dots are quotes, and lines the model.", { wide: true, controls: h("div", { class: "controls" }, button) });
  const clear = () => card.empty("Load swaptions, options or both, and fit the market.");

  const importers = Object.entries(KINDS).map(([name, kind]) => {
    const show = (answer) => {
      if (!answer[name]) throw new RangeError(`This file holds no ${name}. Load it in the other card.`);
      quotes[name] = { [name]: answer[name], ...(answer.swaption_quote && { swaption_quote: answer.swaption_quote }) };
      return [figures([["Quotes", fixed(answer[name].length, 0), `${name}-count`]])];
    };
    return importer(name, { ...kind, route: "volatilities/import" }, show, () => [delete quotes[name], clear()]);
  });

  async function fit(signal) {
    // The contract plays no part, so it need not have a price.
    const { request, errors } = buildRequest(form.values);
    if (errors.some(({ field }) => field.startsWith("market"))) throw new RangeError("Mend the form's market first.");
    const body = Object.assign({ market: request.market }, ...Object.values(quotes));
    const { result, error } = await runJob("calibration", body, signal, () => {});
    if (!result) throw new Problem(error ?? { detail: "The job was cancelled." });
    const parts = [...(body.swaptions ? ["rates"] : []), ...(body.options ? ["fund"] : [])];
    const fitted = FIELDS.filter((field) => !field.choices && field.name !== "dividends" && parts.includes(field.path?.split(".")[1]) && applies(field, form.values));
    const text = ({ path, unit }) => fixed(path.split(".").reduce((part, name) => part[name], result) * (unit === "%" ? 100 : 1), unit === "%" ? 3 : 5);
    const use = () => form.set(Object.fromEntries(fitted.map((field) => [field.name, text(field)])));
    return [
      figures([...fitted.map((field) => [field.label, `${text(field)}${field.unit === "%" ? "%" : ""}`, `fitted-${field.name}`]), ["Typical miss", percent(result.rms_error, 3)]]),
      notices(result.warnings),
      h("button", { id: "use-market", type: "button", class: "primary", onclick: use }, "Price with it"),
      ...Object.values(KINDS).map((kind) => fitChart(result.fit, kind)),
    ];
  }

  clear();
  return { title: "Calibration", elements: [...importers, card.element], following: [] };
}

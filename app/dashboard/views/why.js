// The Why this price view.

import { Card } from "../card.js";
import { COLOURS, chart, line } from "../charts.js";
import { figures, notices, table } from "../dom.js";
import { amount, fixed, rough, signed } from "../format.js";
import { simulate } from "../insurer.js";
import { isRider, par } from "../request.js";
import { insurersGreeks, waterfallCard } from "./drivers.js";

const PATHS = 20_000;
const YEARS = { title: "Years from today" };

function greeksTable(greeks, request) {
  const { premium } = request.contract;
  const keys = greeks.key_rate_rho.filter(({ rho }) => rho !== 0);
  const rows = [
    ["Delta", "per 1 of account", fixed(greeks.delta, 4)],
    ["Gamma", "delta, per 1% of premium", fixed((greeks.gamma * premium) / 100, 4)],
    ["Vega", "per point of fund volatility", signed(greeks.vega / 100, premium)],
    ["Rate vega", "per point of rate volatility", signed(greeks.rate_vega / 100, premium)],
    ["Rho", keys.length ? "per point of all zero rates" : "per point of the short rate", signed(greeks.rho / 100, premium)],
    ...keys.map(({ tenor, rho }) => ["", `of which at ${tenor} ${tenor === 1 ? "year" : "years"}`, signed(rho / 100, premium)]),
  ];
  return [table(["Greek", "Measured", "Change in net cost"], rows, { class: "numbers" }), notices(greeks.remarks)];
}

const insurersFlows = (flows, request) =>
  isRider(request) ? { fees: flows.rider_fees, claims: flows.withdrawal_claims + flows.death_claims, penalties: flows.surrender_charges } : flows;

function feesAndClaims(simulation, request) {
  const shown = (value) => amount(value, request.contract.premium);
  const perYear = request.contract.withdrawals_per_year;
  const bars = (key, name, color) => {
    const sums = new Map();
    for (const flows of simulation.by_date) {
      const year = Math.ceil(flows.date / perYear);
      sums.set(year, (sums.get(year) ?? 0) + insurersFlows(flows, request)[key]);
    }
    return { type: "bar", name, x: [...sums.keys()], y: [...sums.values()], marker: { color }, hovertemplate: "Year %{x}: %{y:,.2f}" };
  };
  const { fees, claims, penalties } = insurersFlows(simulation.present_values, request);
  const traces = [bars("fees", "Fees", COLOURS.blue), bars("claims", "Claims", COLOURS.orange)];
  if (penalties > 1e-4 * request.contract.premium) traces.push(bars("penalties", "Penalties", COLOURS.green));
  return [
    figures([
      ["Fees, today", shown(fees), "pv-fees"],
      ["Claims, today", shown(claims), "pv-claims"],
      ["Penalties, today", shown(penalties)],
    ]),
    notices(simulation.warnings),
    chart("Fees and claims by year", traces, { x: { title: "Contract year" }, y: { title: "Expected cash flow (currency)" }, showlegend: true }),
  ];
}

function fan(simulation, request) {
  const times = [0, ...simulation.by_date.map((flows) => flows.time)];
  const path = (key) => [par(request).amount, ...simulation.by_date.map((flows) => flows.account_percentiles[key])];
  const band = (low, high, name, fillcolor) => [
    line(times, path(low), { line: { width: 0 }, showlegend: false, hoverinfo: "skip" }),
    line(times, path(high), { line: { width: 0 }, fill: "tonexty", fillcolor, name, hoverinfo: "skip" }),
  ];
  const traces = [
    ...band("p5", "p95", "5–95%", "rgba(86,180,233,0.3)"),
    ...band("p25", "p75", "25–75%", "rgba(0,114,178,0.3)"),
    line(times, path("p50"), { name: "Median", hovertemplate: "%{y:,.0f}" }),
  ];
  const check = `${amount(simulation.value, request.contract.premium)} ± ${rough(simulation.standard_error)}`;
  return [
    figures([["The value on these paths, as a check", check]]),
    chart("Percentiles of the account over time", traces, { x: YEARS, y: { title: "Account (currency)" }, showlegend: true }),
  ];
}

export function why() {
  const parts = waterfallCard("why-parts");
  const greeks = new Card("greeks", "Greeks", "What the insurer's hedge has to offset. The benefit base is held fixed.");
  const flows = new Card("flows", "Fees against claims", "Claims are what the insurer pays beyond the account.");
  const account = new Card("fan", "Where the account goes", `After withdrawals, on ${fixed(PATHS, 0)} risk-neutral paths.`);
  return {
    title: "Why this price",
    elements: [parts.card, greeks, flows, account].map((card) => card.element),
    following: [parts.card, greeks, flows, account],
    update(request) {
      parts.update(request);
      greeks.load(async (signal) => greeksTable(await insurersGreeks(request, signal), request));
      let simulation;
      flows.load(async (signal) => {
        simulation = simulate(request, PATHS, signal);
        return feesAndClaims(await simulation, request);
      });
      account.load(async () => fan(await simulation, request));
    },
  };
}

// The Why this price view.

import { compute } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, YEARS, bars, chart, fan } from "../charts.js";
import { figures, table } from "../dom.js";
import { amount, fixed, rough, signed } from "../format.js";
import { accountOf, isRider, sizeOf } from "../request.js";
import { remarks } from "../words.js";
import { greeksOf, inputs, waterfallCard } from "./drivers.js";

const PATHS = 20_000;

const simulate = (request, run) => compute("simulate", { ...request, simulation: { paths: PATHS } }, run);

async function greeksTable(request, run) {
  const { greeks, figure, notes } = await greeksOf(request, run);
  const { size, name } = sizeOf(request);
  const keys = greeks.key_rate_rho.filter(({ rho }) => rho !== 0);
  const indices = Object.entries(greeks.delta_by_index ?? {});
  const rows = [
    ["Delta", "per 1 of account", fixed(greeks.delta, 4)],
    ...(indices.length > 1 ? indices : []).map(([index, delta]) => ["", `per 1% of ${index}`, signed(delta / 100, size)]),
    ["Gamma", `delta, per 1% of the ${name}`, fixed((greeks.gamma * size) / 100, 4)],
    ["Vega", "per point of fund volatility", signed(greeks.vega / 100, size)],
    ["Rate vega", "per point of rate volatility", signed(greeks.rate_vega / 100, size)],
    ["Rho", keys.length ? "per point of all zero rates" : "per point of the short rate", signed(greeks.rho / 100, size)],
    ...keys.map(({ tenor, rho }) => ["", `at ${tenor} ${tenor === 1 ? "year" : "years"}`, signed(rho / 100, size)]),
  ];
  return [table(["Greek", "Measured", `Change in ${figure}`], rows, { class: "numbers" }), notes];
}

const insurersFlows = (flows, request) =>
  isRider(request) ? { fees: flows.rider_fees, claims: flows.withdrawal_claims + flows.death_claims, penalties: flows.surrender_charges } : flows;

async function feesAndClaims(request, run) {
  const simulation = await simulate(request, run);
  const { size } = sizeOf(request);
  const perYear = Math.max(request.contract.withdrawals_per_year, request.contract.fees_per_year ?? 1);
  const byYear = (key, name, color) => {
    const sums = new Map();
    for (const flows of simulation.by_date) {
      const year = Math.ceil(flows.date / perYear);
      sums.set(year, (sums.get(year) ?? 0) + insurersFlows(flows, request)[key]);
    }
    return bars([...sums.keys()], [...sums.values()], name, color);
  };
  const { fees, claims, penalties } = insurersFlows(simulation.present_values, request);
  const traces = [byYear("fees", "Fees", COLOURS.blue), byYear("claims", "Claims", COLOURS.orange)];
  if (penalties > 1e-4 * size) traces.push(byYear("penalties", "Penalties", COLOURS.green));
  return [
    figures([
      ["Fees, today", amount(fees, size), "pv-fees"],
      ["Claims, today", amount(claims, size), "pv-claims"],
      ["Penalties, today", amount(penalties, size)],
    ]),
    remarks(simulation.warnings),
    chart("Fees and claims by year", traces, { x: { title: "Contract year" }, y: { title: "Expected cash flow (currency)" }, showlegend: true }),
  ];
}

async function accounts(request, run) {
  const { by_date: dates, value, standard_error: error } = await simulate(request, run);
  const today = Object.fromEntries(Object.keys(dates[0].account_percentiles).map((key) => [key, accountOf(request)]));
  const traces = fan([0, ...dates.map((date) => date.time)], [today, ...dates.map((date) => date.account_percentiles)]);
  return [
    figures([["The value on these paths, as a check", `${amount(value, sizeOf(request).size)} ± ${rough(error)}`]]),
    chart("Percentiles of the account over time", traces, { x: YEARS, y: { title: "Account (currency)" }, showlegend: true }),
  ];
}

export const why = {
  title: "Why this price",
  parts: [
    waterfallCard("why-parts"),
    new Card("greeks", "Greeks", "What a hedge has to offset. The benefit base is held fixed.", { inputs, work: greeksTable }),
    new Card("flows", "Fees against claims", "Claims are what the insurer pays beyond the account.", { inputs, work: feesAndClaims }),
    new Card("fan", "Where the account goes", `After withdrawals, on ${fixed(PATHS, 0)} risk-neutral paths.`, { inputs, work: accounts }),
  ],
};

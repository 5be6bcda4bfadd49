// The Fair fee view.

import { sweep } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart, level, line } from "../charts.js";
import { figures, notices } from "../dom.js";
import { fairFeeOf } from "../fee-search.js";
import { form } from "../form.js";
import { amount, fixed, percent, rough } from "../format.js";
import { sizeOf } from "../request.js";
import { remarks } from "../words.js";
import { inputs } from "./drivers.js";

const POINTS = 9;

async function costByFee(request, fairFee, run) {
  const highest = fairFee === undefined ? 0.3 : Math.min(Math.max(2.2 * fairFee, 0.005), 1);
  const fees = Array.from({ length: POINTS }, (_, step) => (highest * step) / (POINTS - 1));
  const { rows } = await sweep({ request, axes: [{ field: "contract.fee", values: fees }], output: "net_cost" }, run);
  const hovertemplate = "%{x:.2f}%: %{y:,.2f}<extra></extra>";
  const traces = [line(fees.map((fee) => 100 * fee), rows.map((row) => row.net_cost ?? null), { hovertemplate })];
  if (fairFee !== undefined) {
    const marker = { size: 12, color: COLOURS.red };
    traces.push({ x: [100 * fairFee], y: [0], mode: "markers+text", text: ["Fair fee"], textposition: "top right", marker, hovertemplate });
  }
  const axes = { x: { title: "Fee (% a year)" }, y: { title: "Net cost (currency)" } };
  return chart("The net cost against the fee", traces, { ...axes, ...level(0, "Break-even") });
}

async function work(request, run) {
  const { result, error } = await fairFeeOf(request, run.onProgress);
  const plot = await costByFee(request, result?.fair_fee, run);
  if (!result) {
    const left = amount(error.net_cost_at_maximum_fee, sizeOf(request).size);
    return [notices([`There is no fair fee. Even a fee of 100% leaves a net cost of ${left}, because the account runs out before any fee can pay for this guarantee.`]), plot];
  }
  run.offer(() => form.set({ fee: (100 * result.fair_fee).toFixed(4) }));
  return [
    figures([
      ["Fair fee, a year", percent(result.fair_fee, 3), "fair-fee-value"],
      ["In basis points", `${fixed(1e4 * result.fair_fee, 1)} ± ${rough(1e4 * result.fee_error_estimate)}`],
      ["The fee now", percent(request.contract.fee, 3)],
    ]),
    remarks(result.warnings),
    plot,
  ];
}

const card = new Card("fair-fee", "The fair fee", "The fee that pays for the claims, and so makes the net cost 0. Penalties are not counted.", { wide: true, inputs, work });
card.applyButton("use-fee", "Use this fee");

export const fairFee = { title: "Fair fee", parts: [card] };

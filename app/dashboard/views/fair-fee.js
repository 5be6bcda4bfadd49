// The Fair fee view.

import { sweep } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart, level, line } from "../charts.js";
import { figures, h, notices } from "../dom.js";
import { amount, fixed, percent, rough } from "../format.js";
import { fairFeeOf, netCost } from "../insurer.js";
import { isRider, par } from "../request.js";

const POINTS = 9;

function whyNone(problem, request) {
  const { amount: target, name } = par(request);
  const shown = (value) => amount(value, request.contract.premium);
  if (isRider(request)) return `There is no fair fee. Even a fee of 100% leaves a net cost of ${shown(problem.net_cost_at_maximum_fee)}, because the account runs out before any fee can pay for this income.`;
  return problem.value_at_zero_fee < problem.target_value
    ? `There is no fair fee. Even with no fee at all, the contract is worth only ${shown(problem.value_at_zero_fee)}, less than the ${name}. Only richer terms can close that gap.`
    : `There is no fair fee. Even a fee of 100% leaves the contract worth ${shown(problem.value_at_maximum_fee)}, more than the ${name} of ${shown(target)}. A fee can only take from the account, and at these interest rates the guaranteed payments alone cost more than that.`;
}

async function costByFee(request, fairFee, signal, onProgress) {
  const highest = fairFee === undefined ? 0.3 : Math.min(Math.max(2.2 * fairFee, 0.005), 1);
  const fees = Array.from({ length: POINTS }, (_, step) => (highest * step) / (POINTS - 1));
  const { rows } = await sweep(request, [{ field: "contract.fee", values: fees }], isRider(request) ? "net_cost" : "value", signal, onProgress);
  const costs = await Promise.all(rows.map((row, at) => (row.error ? null : netCost({ ...request, contract: { ...request.contract, fee: fees[at] } }, row, signal))));
  const hovertemplate = "%{x:.2f}%: %{y:,.2f}<extra></extra>";
  const traces = [line(fees.map((fee) => 100 * fee), costs, { hovertemplate })];
  if (fairFee !== undefined) {
    const marker = { size: 12, color: COLOURS.red };
    traces.push({ x: [100 * fairFee], y: [0], mode: "markers+text", text: ["Fair fee"], textposition: "top right", marker, hovertemplate });
  }
  const axes = { x: { title: "Fee (% a year)" }, y: { title: "Net cost (currency)" } };
  return chart("The net cost against the fee", traces, { ...axes, ...level(0, "Break-even") });
}

export function fairFee(form) {
  let found;
  // It stays on the page and is never disabled, so that it keeps the focus while the price is renewed.
  const use = h("button", { id: "use-fee", type: "button", class: "primary", onclick: () => found === undefined || form.set({ fee: (100 * found).toFixed(4) }) }, "Use this fee");
  const card = new Card("fair-fee", "The fair fee", "The fee at which the insurer breaks even.", { wide: true, controls: h("div", { class: "controls" }, use) });

  function offer(fee) {
    found = fee;
    use.setAttribute("aria-disabled", fee === undefined);
  }

  async function solve(request, signal) {
    const onProgress = (job) => signal.aborted || card.progress(job);
    const { result, error } = await fairFeeOf(request, onProgress);
    const plot = await costByFee(request, result?.fair_fee, signal, onProgress);
    if (!result) return [notices([whyNone(error, request)]), plot];
    if (!signal.aborted) offer(result.fair_fee);
    return [
      figures([
        ["Fair fee, a year", percent(result.fair_fee, 3), "fair-fee-value"],
        ["In basis points", `${fixed(1e4 * result.fair_fee, 1)} ± ${rough(1e4 * result.fee_error_estimate)}`],
        ["The fee now", percent(request.contract.fee, 3)],
      ]),
      notices(result.warnings),
      plot,
    ];
  }

  return {
    title: "Fair fee",
    elements: [card.element],
    following: [card],
    setValid: () => offer(undefined),
    update: (request) => card.load((signal) => solve(request, signal)),
  };
}

// The Fair fee view.

import { Problem, runJob, sweep } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart, level, line } from "../charts.js";
import { figures, h, notices } from "../dom.js";
import { amount, fixed, percent, rough } from "../format.js";
import { par } from "../request.js";

function whyNone(problem, request) {
  const { amount: target, name } = par(request);
  const shown = (value) => amount(value, request.contract.premium);
  return problem.value_at_zero_fee < target
    ? `There is no fair fee. Even with no fee at all, the contract is worth only ${shown(problem.value_at_zero_fee)}, less than the ${name}. Only richer terms can close that gap.`
    : `There is no fair fee. Even a fee of 100% leaves the contract worth ${shown(problem.value_at_maximum_fee)}, more than the ${name} of ${shown(target)}. A fee can only take from the account, and at these interest rates the guaranteed payments alone cost more than that.`;
}

async function valueByFee(request, fairFee, signal, onProgress) {
  const highest = fairFee === undefined ? 0.3 : Math.min(Math.max(2.2 * fairFee, 0.005), 1);
  const fees = Array.from({ length: 13 }, (_, step) => (highest * step) / 12);
  const { rows } = await sweep(request, [{ field: "contract.fee", values: fees }], "value", signal, onProgress);
  const { amount: target, name } = par(request);
  const hovertemplate = "%{x:.2f}%: %{y:,.2f}<extra></extra>";
  const traces = [line(fees.map((fee) => 100 * fee), rows.map((row) => row.value ?? null), { hovertemplate })];
  if (fairFee !== undefined) {
    const marker = { size: 12, color: COLOURS.red };
    traces.push({ x: [100 * fairFee], y: [target], mode: "markers+text", text: ["Fair fee"], textposition: "top right", marker, hovertemplate });
  }
  const axes = { x: { title: "Fee (% a year)" }, y: { title: "Value (currency)" } };
  return chart("The value against the fee", traces, { ...axes, ...level(target, `The ${name}`) });
}

export function fairFee(form) {
  let request = null;
  const button = h("button", { id: "find-fee", type: "button", class: "primary", onclick: () => request && card.load(solve) }, "Find the fair fee");
  const card = new Card("fair-fee", "The fair fee", "The fee at which the contract is worth its premium or, in force, its account.", {
    wide: true,
    controls: h("div", { class: "controls" }, button),
  });

  async function solve(signal) {
    const onProgress = (job) => card.progress(job);
    const { result, error } = await runJob("fair-fee", request, signal, onProgress);
    if (!result && !error?.type.endsWith("no-fair-fee")) throw new Problem(error ?? { detail: "The job was cancelled." });
    const plot = await valueByFee(request, result?.fair_fee, signal, onProgress);
    if (!result) return [notices([whyNone(error, request)]), plot];
    const use = () => form.set({ fee: (100 * result.fair_fee).toFixed(4) });
    return [
      figures([
        ["Fair fee, a year", percent(result.fair_fee, 3), "fair-fee-value"],
        ["In basis points", `${fixed(1e4 * result.fair_fee, 1)} ± ${rough(1e4 * result.fee_error_estimate)}`],
        ["The fee now", percent(request.contract.fee, 3)],
      ]),
      notices(result.warnings),
      plot,
      h("button", { type: "button", onclick: use }, "Use this fee"),
    ];
  }

  return {
    title: "Fair fee",
    elements: [card.element],
    following: [card],
    setValid: (valid) => (button.disabled = !valid),
    update(latest) {
      request = latest;
      card.empty("Find the fair fee to see where the value crosses par.");
    },
  };
}

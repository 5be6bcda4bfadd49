// The Quote view: what the value is made of, and what moves it.

import { call } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart } from "../charts.js";
import { h } from "../dom.js";
import { amount, signed } from "../format.js";
import { par } from "../request.js";

export function waterfallCard(id) {
  const card = new Card(id, "What the value is made of", "A bond that pays the guaranteed withdrawals, and what each feature adds to it.");
  const update = (request) =>
    card.load(async (signal) => {
      const { components, value } = await call("decomposition", request, signal);
      const { premium } = request.contract;
      const parts = [components.coupon_bond, components.gmwb, components.step_up, components.bonus];
      const trace = {
        type: "waterfall",
        x: ["Coupon<br>bond", "GMWB", "Step-up", "Bonus", "Value"],
        y: [...parts, value],
        measure: ["absolute", "relative", "relative", "relative", "total"],
        text: [amount(parts[0], premium), ...parts.slice(1).map((part) => signed(part, premium)), amount(value, premium)],
        textposition: "outside",
        cliponaxis: false,
        hoverinfo: "none",
        totals: { marker: { color: COLOURS.blue } },
        increasing: { marker: { color: COLOURS.sky } },
        decreasing: { marker: { color: COLOURS.orange } },
        connector: { line: { color: "#aab6c1", width: 1 } },
      };
      const layout = { x: { tickangle: 0 }, y: { title: "Present value (currency)" }, margin: { l: 8, r: 8, t: 22, b: 8 } };
      return [chart(`The value in parts: ${trace.text.join(", ")}`, [trace], layout)];
    });
  return { card, update };
}

export function drivers() {
  const parts = waterfallCard("parts");
  const moves = new Card("moves", "What moves it", "The change in value if one thing changes today, to first order.");
  const loadMoves = (request) =>
    moves.load(async (signal) => {
      const greeks = await call("greeks", request, signal);
      const { premium } = request.contract;
      const effects = [
        ["The fund<br>falls 10%", -0.1 * greeks.delta * par(request).amount],
        ["Rates fall<br>1 point", -0.01 * greeks.rho],
        ["Fund volatility<br>rises 1 point", 0.01 * greeks.vega],
        ["Rate volatility<br>rises 0.1 point", 0.001 * greeks.rate_vega],
      ].sort((one, other) => Math.abs(one[1]) - Math.abs(other[1]));
      const sizes = effects.map(([, size]) => size);
      const room = 0.45 * (Math.max(...sizes, 0) - Math.min(...sizes, 0)) || 1;
      const trace = {
        type: "bar",
        orientation: "h",
        x: sizes,
        y: effects.map(([name]) => name),
        text: sizes.map((size) => signed(size, premium)),
        textposition: "outside",
        hoverinfo: "none",
        marker: { color: sizes.map((size) => (size < 0 ? COLOURS.orange : COLOURS.blue)) },
      };
      const x = { title: "Change in value (currency)", nticks: 4, tickangle: 0, range: [Math.min(...sizes, 0) - room, Math.max(...sizes, 0) + room] };
      return [chart(`Changes in value: ${trace.text.join(", ")}`, [trace], { x, y: { ticklabelstandoff: 6 }, bargap: 0.45 })];
    });
  const primer = h(
    "section",
    { class: "card wide" },
    h("h2", {}, "How to read this"),
    h(
      "p",
      { class: "lead" },
      "The premium goes into a fund, and the holder may take it back in instalments however the fund performs. ",
      "When the account runs dry, the insurer pays. The value is what all those payments are worth today. ",
      "If it is above the premium, the insurer loses on the contract: the fair fee is the one at which it breaks even.",
    ),
  );
  return {
    title: "Quote",
    elements: [parts.card.element, moves.element, primer],
    following: [parts.card, moves],
    update: (request) => [parts.update(request), loadMoves(request)],
  };
}

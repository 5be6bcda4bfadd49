// The Quote view: what the price is made of, and what moves it.

import { call } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart } from "../charts.js";
import { h, notices } from "../dom.js";
import { amount, signed } from "../format.js";
import { dividends, paysDividends } from "../insurer.js";
import { isRider, par, withState } from "../request.js";

export function waterfallCard(id) {
  const card = new Card(id, "What the price is made of", "Each feature is added to those on its left.");
  const update = (request) =>
    card.load(async (signal) => {
      const answer = await call("decomposition", request, signal);
      const { premium } = request.contract;
      const parts = Object.values(answer.components);
      const [value, names] = isRider(request)
        ? [answer.net_cost, ["Income,<br>less the fee", "Step-up", "Roll-up", "Death<br>benefit", "Net cost"]]
        : [answer.value, ["Coupon<br>bond", "GMWB", "Step-up", "Bonus", "Value"]];
      const trace = {
        type: "waterfall",
        x: names,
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
      const layout = { x: { tickangle: 0 }, y: { title: "Present value (currency)" }, margin: { l: 8, r: 8, t: 22, b: 30 } };
      return [chart(`The price in parts: ${trace.text.join(", ")}`, [trace], layout)];
    });
  return { card, update };
}

// The Greeks of the insurer's net cost, and what is to be said of them.
export async function insurersGreeks(request, signal) {
  const greeks = await call("greeks", request, signal);
  if (isRider(request)) return { ...greeks.net_cost_greeks, remarks: [] };
  // The account is the holder's own, so it is no part of the insurer's exposure. Nor are its dividends.
  const held = withState(request);
  const step = 0.02 * request.contract.premium;
  const paid = (more) => dividends({ ...held, state: { ...held.state, account_value: held.state.account_value + more } }, signal);
  const [low, high] = await Promise.all([paid(0), paid(step)]);
  const remarks = paysDividends(request) ? ["Delta allows for the dividends. The other Greeks are those of the holder's value."] : [];
  return { ...greeks, delta: greeks.delta - 1 + (high - low) / step, remarks };
}

export function drivers() {
  const parts = waterfallCard("parts");
  const moves = new Card("moves", "What moves it", "The change in the net cost if one thing changes today, to first order.");
  const loadMoves = (request) =>
    moves.load(async (signal) => {
      const greeks = await insurersGreeks(request, signal);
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
        marker: { color: sizes.map((size) => (size > 0 ? COLOURS.orange : COLOURS.blue)) },
      };
      const x = { title: "Change in net cost (currency)", nticks: 4, tickangle: 0, range: [Math.min(...sizes, 0) - room, Math.max(...sizes, 0) + room] };
      return [chart(`Changes in net cost: ${trace.text.join(", ")}`, [trace], { x, y: { ticklabelstandoff: 6 }, bargap: 0.45 }), notices(greeks.remarks)];
    });
  const primer = h(
    "section",
    { class: "card wide" },
    h("h2", {}, "How to read this"),
    h(
      "p",
      { class: "lead" },
      "The premium goes into a fund, and the holder may draw a guaranteed amount however the fund performs. ",
      "When the account runs dry, the insurer pays: those payments are its claims. ",
      "The net cost is today's value of the claims less that of the fees, so a negative one is a profit. The fair fee makes it 0.",
    ),
  );
  return {
    title: "Quote",
    elements: [parts.card.element, moves.element, primer],
    following: [parts.card, moves],
    update: (request) => [parts.update(request), loadMoves(request)],
  };
}

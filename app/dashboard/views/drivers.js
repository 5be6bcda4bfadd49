// The Quote view: what the price is made of, and what moves it.

import { compute } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart, waterfall } from "../charts.js";
import { h, notices } from "../dom.js";
import { form } from "../form.js";
import { amount, signed } from "../format.js";
import { accountOf, isRider, sizeOf } from "../request.js";
import { remarks } from "../words.js";

export const inputs = () => form.request;

async function parts(request, run) {
  const answer = await compute("decomposition", request, run);
  const { size } = sizeOf(request);
  const [first, ...others] = Object.values(answer.components);
  const [total, names] = isRider(request)
    ? [answer.net_cost, ["Income,<br>less the fee", "Step-up", "Roll-up", "Death<br>benefit", "Net cost"]]
    : [answer.value, ["Coupon<br>bond", "GMWB", "Step-up", "Bonus", "Value"]];
  const text = [amount(first, size), ...others.map((part) => signed(part, size)), amount(total, size)];
  const layout = { x: { tickangle: 0 }, y: { title: "Present value (currency)" }, margin: { l: 8, r: 8, t: 22, b: 30 } };
  return [chart(`The price in parts: ${text.join(", ")}`, [waterfall(names, [first, ...others, total], text)], layout), remarks(answer.warnings)];
}

export const waterfallCard = (id) => new Card(id, "What the price is made of", "Each feature is added to those on its left.", { inputs, work: parts });

// The Greeks of the net cost if the service has them, and otherwise those of the holder's value.
export async function greeksOf(request, run) {
  const answer = await compute("greeks", request, run);
  const instead = answer.net_cost_greeks ? [] : ["These are of the holder's value. This contract's net cost has Greeks only for a static holder."];
  return { greeks: answer.net_cost_greeks ?? answer, figure: instead.length ? "value" : "net cost", notes: [notices(instead), remarks(answer.warnings)] };
}

async function moves(request, run) {
  const { greeks, figure, notes } = await greeksOf(request, run);
  const effects = [
    ["The account<br>falls 10%", -0.1 * greeks.delta * accountOf(request)],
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
    text: sizes.map((size) => signed(size, sizeOf(request).size)),
    textposition: "outside",
    hoverinfo: "none",
    marker: { color: sizes.map((size) => (size > 0 ? COLOURS.orange : COLOURS.blue)) },
  };
  const x = { title: `Change in ${figure} (currency)`, nticks: 4, tickangle: 0, range: [Math.min(...sizes, 0) - room, Math.max(...sizes, 0) + room] };
  return [chart(`Changes in ${figure}: ${trace.text.join(", ")}`, [trace], { x, y: { ticklabelstandoff: 6 }, bargap: 0.45 }), notes];
}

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

export const drivers = {
  title: "Quote",
  parts: [waterfallCard("parts"), new Card("moves", "What moves it", "The effect of one change today, to first order.", { inputs, work: moves }), primer],
};

// The quote at the top of the page, and the ways to share it.

import { apiKey } from "./api.js";
import { byId, notices } from "./dom.js";
import { amount, percent, rough, signed } from "./format.js";
import { fairFeeOf } from "./insurer.js";
import { isRider } from "./request.js";

export function showBusy(busy) {
  byId("summary").setAttribute("aria-busy", busy);
  // Whatever the views show then belongs to the inputs as they were.
  byId("views").classList.toggle("stale", busy);
}

function verdict(request, netCost) {
  const { premium } = request.contract;
  const income = isRider(request) ? "fees" : "fees and penalties";
  if (Math.abs(netCost) < 1e-4 * premium) return `The ${income} match the claims: the fee is fair.`;
  const size = `${amount(Math.abs(netCost), premium)} (${percent(Math.abs(netCost) / premium)} of the premium)`;
  return netCost > 0
    ? `The claims exceed the ${income} by ${size}: the fee does not pay for the guarantee.`
    : `The ${income} exceed the claims by ${size}: the fee more than pays for the guarantee.`;
}

export function showQuote(request, answer, netCost, signal) {
  const { premium } = request.contract;
  byId("net-cost").textContent = signed(netCost, premium);
  byId("value").textContent = amount(answer.value, premium);
  byId("value-error").textContent = `± ${rough(answer.error_estimate)}`;
  byId("verdict").textContent = verdict(request, netCost);
  byId("summary-notes").replaceChildren(...notices(answer.warnings));
  const showFee = (text) => signal.aborted || (byId("summary-fee").textContent = text);
  showFee("…");
  fairFeeOf(request, () => {}).then(({ result }) => showFee(result ? percent(result.fair_fee) : "None"), () => showFee("Not found"));
  showBusy(false);
}

export function showRefusal(messages) {
  byId("net-cost").textContent = byId("value").textContent = "No price";
  byId("summary-fee").textContent = "–";
  byId("value-error").textContent = byId("verdict").textContent = "";
  byId("summary-notes").replaceChildren(...notices(messages, "error"));
  showBusy(false);
}

export function curl(request) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl ${quoted(new URL("v1/price", location.href).href)}`,
    ...(apiKey() ? ['-H "Authorization: Bearer $GMWB_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
}

// The text is shown too, because browsers keep the clipboard from pages on plain HTTP.
export async function copy(what, text) {
  const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  byId("copy-title").textContent = copied ? `The ${what} is on the clipboard` : `Copy the ${what} from here`;
  byId("copy-text").value = text;
  byId("copy-close").onclick = () => byId("copy-dialog").close();
  byId("copy-dialog").showModal();
  byId("copy-text").select();
}

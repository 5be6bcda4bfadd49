// The quote at the top of the page, and the ways to share it.

import { apiKey } from "./api.js";
import { byId, notices } from "./dom.js";
import { amount, percent, rough } from "./format.js";
import { par } from "./request.js";

export const showBusy = (busy) => byId("summary").setAttribute("aria-busy", busy);

function verdict(request, value) {
  const { amount: target, name } = par(request);
  const gap = value - target;
  const size = amount(Math.abs(gap), request.contract.premium);
  if (Math.abs(gap) < 1e-4 * request.contract.premium) return `That matches the ${name}: the fee is fair.`;
  const share = target ? ` (${percent(Math.abs(gap) / target)})` : "";
  return gap > 0
    ? `That is ${size}${share} more than the ${name}: the fee does not pay for the guarantee.`
    : `That is ${size}${share} less than the ${name}: the fee more than pays for the guarantee.`;
}

export function showQuote(request, answer) {
  byId("value").textContent = amount(answer.value, request.contract.premium);
  byId("value-error").textContent = `± ${rough(answer.error_estimate)} numerical error`;
  byId("verdict").textContent = verdict(request, answer.value);
  byId("summary-notes").replaceChildren(...notices(answer.warnings));
  showBusy(false);
}

export function showRefusal(messages) {
  byId("value").textContent = "No price";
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

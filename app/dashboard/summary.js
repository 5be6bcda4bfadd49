// The quote at the top of the page, and the ways to share it.

import { Problem, call, compute, runJob } from "./api.js";
import { button, byId, notices } from "./dom.js";
import { fairFeeOf } from "./fee-search.js";
import { form } from "./form.js";
import { amount, percent, rough, signed } from "./format.js";
import { apiKey } from "./key.js";
import { sizeOf } from "./request.js";
import { besideField, fieldOf, plain, remarks } from "./words.js";

export const showBusy = (busy) => byId("summary").setAttribute("aria-busy", busy);

function verdict(request, netCost) {
  const { size, name } = sizeOf(request);
  if (request.state && !request.state.account_value && !request.state.benefit_base) return "Both accounts are 0, so the contract has ended.";
  if (Math.abs(netCost) < 1e-4 * size) return "The fees match the claims: the fee is fair.";
  const gap = `${amount(Math.abs(netCost), size)} (${percent(Math.abs(netCost) / size)} of the ${name})`;
  return netCost > 0
    ? `The claims exceed the fees by ${gap}: the fee does not pay for the guarantee.`
    : `The fees exceed the claims by ${gap}: the fee more than pays for the guarantee.`;
}

function showQuote(request, answer, signal) {
  const { size } = sizeOf(request);
  const known = answer.net_cost !== undefined;
  byId("net-cost").textContent = known ? signed(answer.net_cost, size) : "–";
  byId("value").textContent = amount(answer.value, size);
  byId("value-error").textContent = `± ${rough(answer.error_estimate)}`;
  byId("verdict").textContent = known ? verdict(request, answer.net_cost) : "";
  byId("summary-notes").replaceChildren(...remarks(answer.warnings));
  const showFee = (text) => signal.aborted || (byId("summary-fee").textContent = text);
  showFee("…");
  fairFeeOf(request).then(({ result }) => showFee(result ? percent(result.fair_fee) : "None"), () => showFee("Not found"));
}

function showRefusal(errors, again) {
  byId("net-cost").textContent = byId("value").textContent = "No price";
  byId("summary-fee").textContent = "–";
  byId("value-error").textContent = byId("verdict").textContent = "";
  const messages = errors.map(({ input, message }) => (input ? `${input.label}: ${message}` : message));
  byId("summary-notes").replaceChildren(...notices([...new Set(messages)], "error"), ...(again ? [button("quote-again", "Try again", again)] : []));
}

async function priceOf(request, signal) {
  const run = { signal, onProgress: () => {} };
  const answer = await compute("price", request, run);
  // A job has the time for a net cost that a quote had to leave out.
  return answer.net_cost === undefined ? (await runJob("price", request, run)).result : answer;
}

// Show the form's price or its errors, and return whether it has a price. `again` starts over.
export async function quote(signal, again) {
  const { request, errors: unread } = form.read;
  let [errors, failed] = [unread, false];
  if (unread.length) {
    form.showErrors(unread);
    showRefusal(unread);
  }
  try {
    // With an unreadable field, the service is asked only for the other fields' errors.
    const answer = await (unread.length ? call("price", request, signal) : priceOf(request, signal));
    if (!unread.length && !signal.aborted) showQuote(request, answer, signal);
  } catch (error) {
    if (signal.aborted) return false;
    if (!(error instanceof Problem)) throw error;
    const found = (error.document.errors ?? []).map((each) => ({ input: fieldOf(each.field), message: besideField(fieldOf(each.field), each) }));
    failed = !found.length && !unread.length;
    const others = found.filter(({ input }) => !unread.length || (input && !unread.some((each) => each.input === input)));
    errors = failed ? [{ message: plain(error.message) }] : [...unread, ...others];
  }
  if (signal.aborted) return false;
  form.showErrors(errors);
  if (errors.length) showRefusal(errors, failed && again);
  showBusy(false);
  return !errors.length;
}

function curl(request) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl ${quoted(new URL("v1/price", location.href).href)}`,
    ...(apiKey() ? ['-H "Authorization: Bearer $GMWB_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
}

function showDialog(title, text) {
  byId("copy-title").textContent = title;
  byId("copy-text").value = text;
  byId("copy-dialog").showModal();
  byId("copy-text").select();
}

// The text is shown too, because browsers keep the clipboard from pages on plain HTTP.
async function copy(what, text) {
  const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  showDialog(copied ? `The ${what} is on the clipboard` : `Copy the ${what} from here`, text);
}

byId("copy-close").onclick = () => byId("copy-dialog").close();
byId("edit").onclick = () => byId("in-product").focus();
byId("copy-link").onclick = () => copy("link", location.href);
byId("copy-curl").onclick = () => {
  const { request, errors } = form.read;
  if (errors.length) showDialog("Mend the form first: nothing was copied", errors.map(({ input, message }) => `${input.label}: ${message}`).join("\n"));
  else copy("request", curl(request));
};

// The fee at which the net cost is 0. The quote and the Fair fee view share one job for it.

import { keep, kept } from "./address.js";
import { Problem, follow, latest, remove, submit } from "./api.js";

const nextSignal = latest();
let current = null;

// The job is remembered in this tab, so that a reload follows it and does not start again.
async function search(text, signal, onProgress) {
  const known = kept("fair-fee");
  if (known?.text === text) {
    const job = await follow(known.id, signal, onProgress).catch(() => null);
    if (job?.result) return job;
    signal.throwIfAborted();
  }
  const id = await submit("fair-fee", JSON.parse(text));
  const stale = signal.aborted ? id : kept("fair-fee")?.id;
  if (!signal.aborted) keep("fair-fee", { text, id });
  if (stale) remove(stale).catch(() => {});
  const job = await follow(id, signal, onProgress);
  if (job.result || job.error?.type.endsWith("no-fair-fee")) return job;
  throw new Problem(job.error ?? { detail: "The job was cancelled." });
}

// The finished job. Its `error` says why, if no fee is fair.
export function fairFeeOf(request, onProgress = () => {}) {
  const text = JSON.stringify({ ...request, contract: { ...request.contract, fee: 0 }, target_net_cost: 0 });
  if (current?.text !== text) {
    const started = (current = { text, listeners: [] });
    started.job = search(text, nextSignal(), (job) => started.listeners.forEach((tell) => tell(job)));
    started.job.catch(() => (started.text = null));
  }
  current.listeners.push(onProgress);
  return current.job;
}

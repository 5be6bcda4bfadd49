// The insurer's side of a quote: its net cost, and the fee at which that is 0.
//
// A rider's answers hold both. The paper's contract is answered from the holder's side, where
// value = account + claims − fees − penalties − dividends. Dividends leave the account but are not
// the insurer's, so their simulated value is added back.

import { Problem, call, follow, latest, remove } from "./api.js";
import { isRider, par } from "./request.js";

const MOST_ROUNDS = 20;
const SETTLED_FEE = 1e-4;
const SIMULATED_DIVIDENDS = "Dividends are not the insurer's income. They are taken out by simulation, whose sampling error the ± leaves out.";
const KEPT_JOB = "gmwb-fair-fee";

export const paysDividends = (request) => !isRider(request) && Boolean(request.market.fund.dividend_yield);

export const simulate = (request, paths, signal) => call("simulate", { ...request, simulation: { paths } }, signal);

export const dividends = async (request, signal) => (paysDividends(request) ? (await simulate(request, 20_000, signal)).present_values.dividends : 0);

export const netCost = async (request, answer, signal) => (isRider(request) ? answer.net_cost : answer.value - par(request).amount + (await dividends(request, signal)));

// The job is remembered in this tab, so that a reload follows it and does not start again.
async function feeJob(body, signal, onProgress) {
  const text = JSON.stringify(body);
  const kept = JSON.parse(sessionStorage.getItem(KEPT_JOB));
  if (kept?.text === text) {
    const job = await follow(kept.id, signal, onProgress).catch(() => null);
    if (job && job.status !== "cancelled") return job;
    signal.throwIfAborted();
  }
  const { id } = await call("jobs/fair-fee", body);
  const stale = signal.aborted ? id : JSON.parse(sessionStorage.getItem(KEPT_JOB))?.id;
  if (!signal.aborted) sessionStorage.setItem(KEPT_JOB, JSON.stringify({ text, id }));
  if (stale) remove(stale).catch(() => {});
  return follow(id, signal, onProgress);
}

async function solved(request, paid, signal, onProgress) {
  const target = paid ? { target_value: par(request).amount - paid } : {};
  const job = await feeJob({ ...request, contract: { ...request.contract, fee: 0 }, ...target }, signal, onProgress);
  if (job.result || job.error?.type.endsWith("no-fair-fee")) return job;
  throw new Problem(job.error ?? { detail: "The job was cancelled." });
}

// The dividends depend on the fee, so the two are found in turns until the fee stops moving.
async function search(request, signal, onProgress) {
  if (!paysDividends(request)) return solved(request, 0, signal, onProgress);
  let fee = request.contract.fee;
  for (let round = 1; ; round++) {
    const job = await solved(request, await dividends({ ...request, contract: { ...request.contract, fee } }, signal), signal, onProgress);
    if (!job.result) return job;
    const move = Math.abs(job.result.fair_fee - fee);
    fee = job.result.fair_fee;
    if (move < SETTLED_FEE || round === MOST_ROUNDS) {
      // The service's warning is about its default target, which counts dividends as income.
      const warnings = [...job.result.warnings.filter((own) => !own.includes("dividend_yield")), SIMULATED_DIVIDENDS];
      return { ...job, result: { ...job.result, fee_error_estimate: job.result.fee_error_estimate + move, warnings } };
    }
  }
}

const nextSignal = latest();
let current = null;

// The finished job. Everyone who asks about one request shares one search.
export function fairFeeOf(request, onProgress) {
  if (current?.request !== request) {
    const listeners = [];
    current = { request, listeners, job: search(request, nextSignal(), (job) => listeners.forEach((tell) => tell(job))) };
  }
  current.listeners.push(onProgress);
  return current.job;
}

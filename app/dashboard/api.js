// The public API, as any insurer's own page would call it.

import { apiKey, askForKey } from "./key.js";

// A cut in the network, or a service with no room just now, is tried again after these seconds.
const PAUSES = [0.3, 1, 2, 4];
const TOO_HEAVY = "/v1/jobs/";

export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    this.document = document;
  }
}

async function attempt(path, { method, body, signal, headers }) {
  const key = apiKey();
  const isJson = body && !(body instanceof FormData);
  const response = await fetch(path, {
    method: method ?? (body ? "POST" : "GET"),
    headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }), ...(isJson && { "Content-Type": "application/json" }) },
    body: isJson ? JSON.stringify(body) : body,
    signal,
  });
  // The body is read here, so that a cut in the middle of it is tried again too.
  const content = await response.arrayBuffer();
  if (response.status !== 401) return { response, content };
  if (key === apiKey() && !(await askForKey(key ? "That key was not accepted. Check it, and try again." : undefined))) {
    throw new Problem({ detail: "This service needs an API key." });
  }
  return attempt(path, { method, body, signal, headers });
}

// The answer's body, as bytes.
export async function send(path, options = {}) {
  for (const pause of [...PAUSES, null]) {
    const { response, content } = await attempt(`v1/${path}`, options).catch((error) => {
      if (error instanceof TypeError) return {};
      throw error;
    });
    if (response?.ok) return content;
    if (pause === null && !response) throw new Problem({ detail: "The service cannot be reached. Check that it is running." });
    if (pause === null || (response && ![429, 502, 503, 504].includes(response.status))) {
      throw new Problem(await parsed(content).catch(() => ({ detail: `The service answered ${response.status}.` })));
    }
    await new Promise((resolve) => setTimeout(resolve, 1000 * pause));
  }
}

const parsed = async (content) => JSON.parse(new TextDecoder().decode(content));

export const call = async (path, body, signal) => parsed(await send(path, { body, signal }));

const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const cancel = (id) => send(`${jobPath(id)}/cancel`, { method: "POST" });

export const remove = (id) => send(jobPath(id), { method: "DELETE" });

export const results = (id, query, signal) => send(`${jobPath(id)}/results?${query}`, { signal });

export const rowsOf = async (id, query, signal) => (await parsed(await results(id, query, signal))).rows;

// The job's id. It takes no signal, since only its answer lets the job be cancelled.
export async function submit(kind, body) {
  const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return (await parsed(await send(`jobs/${kind}`, { body, headers }))).id;
}

export async function follow(id, signal, onProgress) {
  for (let wait = 0; ; wait = 0.5) {
    const job = await call(`${jobPath(id)}?wait=${wait}`, undefined, signal);
    if (job.finished_at) return job;
    onProgress(job);
  }
}

// A job that has succeeded. It is cancelled if the signal is aborted before then.
export async function runJob(kind, body, { signal, onProgress }) {
  const id = await submit(kind, body);
  const stop = () => cancel(id).catch(() => {});
  if (signal.aborted) stop();
  signal.addEventListener("abort", stop);
  const job = await follow(id, signal, onProgress);
  signal.removeEventListener("abort", stop);
  if (!job.result) throw new Problem(job.error ?? { detail: "The job was cancelled." });
  return job;
}

// A route's answer: at once if the service allows it, and otherwise from a job.
export async function compute(route, body, run) {
  try {
    return await call(route, body, run.signal);
  } catch (error) {
    if (!(error instanceof Problem && error.message.includes(TOO_HEAVY))) throw error;
    return (await runJob(route, body, run)).result;
  }
}

export async function sweep(body, run) {
  const { id, result } = await runJob("sweep", body, run);
  return { ...result, rows: await rowsOf(id, "limit=10000", run.signal) };
}

// A form of files, and of settings as JSON text.
export function formOf(files, settings) {
  const body = new FormData();
  for (const [name, file] of files) body.append(name, file);
  for (const [name, value] of Object.entries(settings)) body.append(name, typeof value === "string" ? value : JSON.stringify(value));
  return body;
}

// Hands out signals, and aborts the previous one each time: a late answer never overwrites a newer one.
export function latest() {
  let controller = null;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

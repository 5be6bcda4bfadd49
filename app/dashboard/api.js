// The public API, as any insurer's own page would call it.

import { byId } from "./dom.js";

export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    this.document = document;
  }
}

// The key lives in this tab only, and never in the address.
export const apiKey = () => sessionStorage.getItem("gmwb-key");
let asking = null;

function askForKey(refused) {
  asking ??= new Promise((resolve, reject) => {
    const dialog = byId("key-dialog");
    byId("key-reason").textContent = refused
      ? "That key was not accepted. Check it, and try again."
      : "It is kept in this browser tab only, and is never part of a link.";
    dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem("gmwb-key", byId("key").value.trim());
      byId("key").value = "";
      dialog.close();
      resolve();
    };
    dialog.oncancel = () => reject(new Problem({ detail: "This service needs an API key. Reload to enter one." }));
    dialog.showModal();
  }).finally(() => (asking = null));
  return asking;
}

export async function send(path, { method, body, signal } = {}) {
  const key = apiKey();
  const isJson = body && !(body instanceof FormData);
  const headers = { ...(key && { Authorization: `Bearer ${key}` }), ...(isJson && { "Content-Type": "application/json" }) };
  const request = { method: method ?? (body ? "POST" : "GET"), headers, body: isJson ? JSON.stringify(body) : body, signal };
  const response = await fetch(`v1/${path}`, request).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Problem({ detail: "The service cannot be reached. Check that it is running, and try again." });
  });
  if (response.status === 401) {
    if (key === apiKey()) await askForKey(Boolean(key));
    return send(path, { method, body, signal });
  }
  if (response.ok) return response;
  throw new Problem(await response.json().catch(() => ({ detail: `The service answered ${response.status}.` })));
}

export const call = async (path, body, signal) => (await send(path, { body, signal })).json();

export const cancel = (id) => send(`jobs/${encodeURIComponent(id)}/cancel`, { method: "POST" });

export const remove = (id) => send(`jobs/${encodeURIComponent(id)}`, { method: "DELETE" });

export async function follow(id, signal, onProgress) {
  for (let wait = 0; ; wait = 0.5) {
    const job = await call(`jobs/${encodeURIComponent(id)}?wait=${wait}`, undefined, signal);
    if (job.finished_at) return job;
    onProgress(job);
  }
}

// Run a job that nobody will want once its signal is aborted.
export async function runJob(kind, body, signal, onProgress) {
  const { id } = await call(`jobs/${kind}`, body);
  try {
    return await follow(id, signal, onProgress);
  } finally {
    if (signal.aborted) cancel(id).catch(() => {});
  }
}

export async function sweep(request, axes, output, signal, onProgress) {
  const job = await runJob("sweep", { request, axes, output }, signal, onProgress);
  if (job.status !== "succeeded") throw new Problem(job.error ?? { detail: "The job was cancelled." });
  return { ...job.result, ...(await call(`jobs/${job.id}/results?limit=10000`, undefined, signal)) };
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

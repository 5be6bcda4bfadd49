// The API key. It lives in this tab only, and never in the address.

import { keep, readAddress, writeAddress } from "./address.js";
import { byId } from "./dom.js";

const [IN_USE, NEXT] = ["gmwb-key", "gmwb-next-key"];
let asking = null;

export const apiKey = () => sessionStorage.getItem(IN_USE);

// Whether a key was entered.
export function askForKey(reason = "It is kept in this browser tab only, and is never part of a link.", keptAs = IN_USE) {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-reason").textContent = reason;
    dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(keptAs, byId("key").value.trim());
      byId("key").value = "";
      byId("change-key").hidden = false;
      dialog.close();
      resolve(true);
    };
    dialog.oncancel = () => resolve(false);
    dialog.showModal();
  }).finally(() => (asking = null));
  return asking;
}

// Jobs and scenario sets belong to a key, so the page starts afresh with another, and forgets them.
// The new key waits for that reload, because work in flight would not find its jobs with it.
byId("change-key").onclick = async () => (await askForKey(undefined, NEXT)) && location.reload();
if (sessionStorage.getItem(NEXT) !== null) {
  sessionStorage.setItem(IN_USE, sessionStorage.getItem(NEXT));
  sessionStorage.removeItem(NEXT);
  keep("fair-fee", null);
  const owned = Object.keys(readAddress()).filter((name) => /^(set|(.+-)?job)$/.test(name));
  writeAddress(Object.fromEntries(owned.map((name) => [name, undefined])));
}
byId("change-key").hidden = !apiKey();

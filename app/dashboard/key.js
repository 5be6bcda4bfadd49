// The API key. It lives in this tab only, and never in the address.

import { byId } from "./dom.js";

const KEPT = "gmwb-key";
let asking = null;

export const apiKey = () => sessionStorage.getItem(KEPT);

// Whether a key was entered.
export function askForKey(reason = "It is kept in this browser tab only, and is never part of a link.") {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-reason").textContent = reason;
    dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(KEPT, byId("key").value.trim());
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

// Jobs and scenario sets belong to a key, so the page starts afresh with another.
byId("change-key").onclick = async () => (await askForKey()) && location.reload();
byId("change-key").hidden = !apiKey();

// Wires the form, the quote and the views together. Only the view on show is kept up to date.

import { readAddress, writeAddress } from "./address.js";
import { call, latest } from "./api.js";
import { Card, changed, onChange } from "./card.js";
import { byId, h } from "./dom.js";
import { FIELDS, namedCurves } from "./fields.js";
import { form } from "./form.js";
import { quote, showBusy } from "./summary.js";
import { calibration } from "./views/calibration.js";
import { data } from "./views/data.js";
import { drivers } from "./views/drivers.js";
import { fairFee } from "./views/fair-fee.js";
import { hedge } from "./views/hedge.js";
import { ledger } from "./views/ledger.js";
import { movement } from "./views/movement.js";
import { policy } from "./views/policy.js";
import { portfolio } from "./views/portfolio.js";
import { rateCard } from "./views/rate-card.js";
import { reserve } from "./views/reserve.js";
import { scenarios } from "./views/scenarios.js";
import { sensitivity } from "./views/sensitivity.js";
import { why } from "./views/why.js";

const TYPING_PAUSE = 180;
// A view has a title, and its parts: cards, and plain elements.
const GROUPS = {
  "One policy": { quote: drivers, "fair-fee": fairFee, why, policy, sensitivity, "rate-card": rateCard, ledger, hedge },
  "A book": { portfolio, reserve, movement },
  "For both": { data, calibration, scenarios },
};
const views = Object.values(GROUPS).flatMap((group) => Object.entries(group).map(([name, view]) => Object.assign(view, { name })));
const nextSignal = latest();
let shown = views[0];
// Whether the form has a price. It is undefined while that is being found out.
let priced;
let pause;

function requote() {
  const signal = nextSignal();
  priced = undefined;
  showBusy(true);
  setTimeout(async () => {
    const found = !signal.aborted && (await quote(signal, requote));
    if (signal.aborted) return;
    priced = found;
    refresh();
  }, byId("value").textContent === "…" ? 0 : TYPING_PAUSE);
}

function refresh() {
  for (const card of shown.parts.filter((part) => part instanceof Card)) {
    if (card.runs === "priced" && priced === false) card.empty("This appears once the contract has a price.");
    else if ((card.runs === "always" || (card.runs === "priced" && priced)) && !card.isCurrent) card.run();
  }
}

function show(view) {
  shown = view;
  for (const other of views) {
    other.tab.setAttribute("aria-selected", other === view);
    other.tab.tabIndex = other === view ? 0 : -1;
    other.panel.hidden = other !== view;
  }
  writeAddress({ view: view === views[0] ? undefined : view.name });
  view.opened?.();
  refresh();
}

function moveBetweenTabs(event) {
  const place = views.indexOf(shown);
  const next = { ArrowRight: place + 1, ArrowLeft: place - 1, Home: 0, End: -1 }[event.key];
  if (next === undefined) return;
  event.preventDefault();
  show(views.at(next % views.length));
  shown.tab.focus();
}

function openAddress() {
  const address = readAddress();
  form.fill(address);
  show(views.find((view) => view.name === address.view) ?? views[0]);
}

for (const view of views) {
  const [tab, panel] = [`tab-${view.name}`, `panel-${view.name}`];
  view.tab = h("button", { id: tab, type: "button", role: "tab", "aria-controls": panel, onclick: () => show(view), onkeydown: moveBetweenTabs }, view.title);
  view.panel = h("div", { id: panel, role: "tabpanel", "aria-labelledby": tab }, view.parts.map((part) => part.element ?? part));
  byId("views").append(view.panel);
}
for (const [title, group] of Object.entries(GROUPS)) {
  byId("tabs").append(h("div", { role: "tablist", "aria-label": title }, h("span", { "aria-hidden": "true" }, title), Object.values(group).map((view) => view.tab)));
}
form.onChange = () => [requote(), changed()];
onChange(() => {
  clearTimeout(pause);
  pause = setTimeout(refresh, TYPING_PAUSE);
});
addEventListener("hashchange", openAddress);
openAddress();

for (const field of FIELDS.filter((each) => each.named)) {
  const offer = (entries) => {
    for (const { name, curve } of entries.filter((entry) => !entry.error)) {
      form.offer(field, name);
      if (curve) namedCurves.set(name, curve);
    }
    // A curve given by points has one more input.
    if (field.name === "curve" && namedCurves.get(form.values.curve)?.tenors) form.changed();
  };
  // If this fails, so does the quote, and that says why.
  call(field.named).then(offer, () => {});
}

// Wires the form, the quote and the views together. Only the view on show is kept up to date.

import { readAddress, writeAddress } from "./address.js";
import { call, latest } from "./api.js";
import { byId, h } from "./dom.js";
import { FIELDS, namedCurves } from "./fields.js";
import { Form } from "./form.js";
import { netCost } from "./insurer.js";
import { buildRequest } from "./request.js";
import { copy, curl, showBusy, showQuote, showRefusal } from "./summary.js";
import { calibration } from "./views/calibration.js";
import { data } from "./views/data.js";
import { drivers } from "./views/drivers.js";
import { fairFee } from "./views/fair-fee.js";
import { policy } from "./views/policy.js";
import { portfolio } from "./views/portfolio.js";
import { sensitivity } from "./views/sensitivity.js";
import { why } from "./views/why.js";

const TYPING_PAUSE = 180;
const nextSignal = latest();
const form = new Form(byId("inputs"), inputsChanged);
const makers = { quote: drivers, "fair-fee": fairFee, why, policy, sensitivity, data, calibration, portfolio };
const views = Object.entries(makers).map(([name, make]) => ({ name, ...make(form) }));
let shown = views[0];
// The request behind the price on show: undefined before the first answer, null after a refusal.
let priced;

function inputsChanged() {
  const signal = nextSignal();
  showBusy(true);
  setTimeout(() => signal.aborted || quote(signal), priced === undefined ? 0 : TYPING_PAUSE);
}

async function quote(signal) {
  const { request, errors } = buildRequest(form.values);
  let messages = form.showErrors(errors);
  try {
    const answer = errors.length ? null : await call("price", request, signal);
    const cost = answer && (await netCost(request, answer, signal));
    if (answer && !signal.aborted) showQuote(request, answer, cost, signal);
  } catch (error) {
    if (signal.aborted) return;
    messages = error.document?.errors ? form.showErrors(error.document.errors) : [error.message];
  }
  if (signal.aborted) return;
  if (messages.length) showRefusal(messages);
  priced = messages.length ? null : request;
  refresh();
}

function refresh() {
  if (shown.request === priced) return;
  shown.request = priced;
  shown.setValid?.(Boolean(priced));
  if (priced) shown.update?.(priced);
  else for (const card of shown.following) card.empty("This appears once the contract has a price.");
}

function show(view) {
  shown = view;
  for (const other of views) {
    other.tab.setAttribute("aria-selected", other === view);
    other.tab.tabIndex = other === view ? 0 : -1;
    other.panel.hidden = other !== view;
  }
  writeAddress({ view: view === views[0] ? undefined : view.name });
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
  show(views.find((view) => view.name === address.view) ?? views[0]);
  form.fill(address);
}

for (const view of views) {
  const [tab, panel] = [`tab-${view.name}`, `panel-${view.name}`];
  view.tab = h("button", { id: tab, type: "button", role: "tab", "aria-controls": panel, onclick: () => show(view), onkeydown: moveBetweenTabs }, view.title);
  view.panel = h("div", { id: panel, role: "tabpanel", "aria-labelledby": tab }, view.elements);
  for (const card of view.following) card.element.classList.add("follows");
  byId("tabs").append(view.tab);
  byId("views").append(view.panel);
}
byId("edit").onclick = () => byId("in-product").focus();
byId("copy-link").onclick = () => copy("link", location.href);
byId("copy-curl").onclick = () => copy("request", curl(buildRequest(form.values).request));
addEventListener("hashchange", openAddress);
openAddress();

for (const field of FIELDS.filter((own) => own.named)) {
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

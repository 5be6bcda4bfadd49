// A card shows the result of some work, and knows whether that belongs to the inputs on the page.
//
// `inputs` gives all that the work depends on, and the work reads nothing else. So the result is
// current exactly while `inputs` gives what it gave then. No view keeps track of this by itself.

import { Problem, latest } from "./api.js";
import { release } from "./charts.js";
import { button, h, notices } from "./dom.js";
import { fixed } from "./format.js";
import { explain } from "./words.js";

const cards = [];
const listeners = [];

export const onChange = (listener) => listeners.push(listener);

// To be called after any input has changed.
export function changed() {
  for (const listener of listeners) listener();
  for (const card of cards) card.mark();
}

export class Card {
  // `runs` is "priced" for a card that follows the form while it has a price, "always" for one that
  // follows its inputs, and otherwise "asked". `work` gets the inputs, and a signal and a progress
  // report to pass on. It returns the content. `fields` are the card's own, for wording its errors.
  constructor(id, title, lead, { inputs, work, runs = "priced", wide = false, controls = [], fields = [], noun = "steps", explains = explain }) {
    Object.assign(this, { inputs, work, runs, fields, noun, explains, key: null, applied: null, nextSignal: latest() });
    this.bar = h("progress", { "aria-label": "Progress" });
    this.words = h("span");
    this.status = h("p", { class: "status", role: "status", hidden: true }, this.bar, this.words);
    this.outdated = h("p", { id: `${id}-outdated`, class: "notice", role: "status", hidden: true }, "These figures are from other inputs than those now on the page.");
    this.content = h("div", { class: "content" });
    this.element = h("section", { id, class: wide ? "card wide" : "card" }, h("h2", {}, title), h("p", { class: "lead" }, lead), controls, this.status, this.outdated, this.content);
    cards.push(this);
  }

  currentKey() {
    try {
      return JSON.stringify(this.inputs());
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return error.message;
    }
  }

  get isCurrent() {
    return this.key === this.currentKey();
  }

  mark() {
    const outdated = this.key !== null && !this.isCurrent;
    this.element.classList.toggle("outdated", outdated);
    this.outdated.hidden = !outdated || this.runs !== "asked" || this.failed;
    this.applies?.setAttribute("aria-disabled", outdated || !this.applied);
  }

  // A button that puts a result into the inputs. The work says what, through `offer`. It is never
  // disabled outright, so that it keeps the focus while the result is renewed.
  applyButton(id, label) {
    this.applies = button(id, label, () => this.isCurrent && this.applied?.(), "primary");
    this.status.before(h("div", { class: "controls" }, this.applies));
    this.mark();
  }

  async run(work = (run) => this.work(this.inputs(), run), key = this.currentKey()) {
    const signal = this.nextSignal();
    let applied = null;
    Object.assign(this, { key, applied, failed: false });
    this.setBusy(true);
    try {
      const onProgress = (job) => signal.aborted || this.progress(job);
      const children = await work({ signal, onProgress, offer: (apply) => (applied = apply) });
      if (signal.aborted) return;
      this.applied = applied;
      this.show(children);
    } catch (error) {
      if (signal.aborted) return;
      // Work that it shared was dropped for newer inputs. It runs again when it is next on show.
      if (error.name === "AbortError") return this.empty("");
      this.failed = true;
      // A RangeError is about an input, which trying again would not mend.
      const again = !(error instanceof RangeError) && button(undefined, "Try again", () => this.run());
      this.show([notices(this.explains(error, this.fields), "error"), again]);
      if (!(error instanceof Problem || error instanceof RangeError)) throw error;
    }
  }

  progress({ status, progress }) {
    this.status.hidden = false;
    Object.assign(this.bar, { max: progress.total, value: progress.done });
    this.words.textContent = status === "queued" ? "Waiting for a worker…" : `${fixed(progress.done, 0)} of ${fixed(progress.total, 0)} ${this.noun}`;
  }

  empty(text) {
    this.nextSignal();
    Object.assign(this, { key: null, applied: null });
    this.show([h("p", { class: "empty" }, text)]);
  }

  show(children) {
    release(this.content);
    this.content.replaceChildren(...children.flat(Infinity).filter(Boolean));
    this.setBusy(false);
  }

  setBusy(busy) {
    this.element.setAttribute("aria-busy", busy);
    // Old content is only dimmed while new is on its way, so that the page does not jump.
    this.status.hidden = !busy || this.content.querySelector(".chart, table") !== null;
    this.bar.removeAttribute("value");
    this.words.textContent = "Working…";
    this.mark();
  }
}

// A card with its loading, empty and error states.

import { Problem, latest } from "./api.js";
import { release } from "./charts.js";
import { h, notices } from "./dom.js";

export class Card {
  constructor(id, title, lead, { wide = false, controls = [] } = {}) {
    this.nextSignal = latest();
    this.bar = h("progress", { "aria-label": "Progress" });
    this.words = h("span");
    this.status = h("p", { class: "status", role: "status", hidden: true }, this.bar, this.words);
    this.content = h("div", { class: "content" });
    this.element = h(
      "section",
      { id, class: wide ? "card wide" : "card" },
      h("h2", {}, title),
      h("p", { class: "lead" }, lead),
      controls,
      this.status,
      this.content,
    );
  }

  // Show what `work` returns, unless something newer has been asked for meanwhile.
  async load(work) {
    const signal = this.nextSignal();
    this.setBusy(true);
    try {
      const children = await work(signal);
      if (!signal.aborted) this.show(children);
    } catch (error) {
      if (signal.aborted) return;
      this.show(notices([error.message], "error"));
      if (!(error instanceof Problem || error instanceof RangeError)) throw error;
    }
  }

  progress({ status, progress }, noun = "steps") {
    this.status.hidden = false;
    Object.assign(this.bar, { max: progress.total, value: progress.done });
    this.words.textContent = status === "queued" ? "Waiting for a worker…" : `${progress.done.toLocaleString("en-US")} of ${progress.total.toLocaleString("en-US")} ${noun}`;
  }

  empty(text) {
    this.nextSignal();
    this.show([h("p", { class: "empty" }, text)]);
  }

  show(children) {
    release(this.content);
    this.content.replaceChildren(...children.flat().filter(Boolean));
    this.setBusy(false);
  }

  setBusy(busy) {
    this.element.setAttribute("aria-busy", busy);
    // Old content is only dimmed while new is on its way, so that the page does not jump.
    this.status.hidden = !busy || this.content.querySelector(".chart, table") !== null;
    this.bar.removeAttribute("value");
    this.words.textContent = "Working…";
  }
}

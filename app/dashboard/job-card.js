// A card whose work is one long job. The address remembers the job, so a reload follows it.

import { keep, kept, readAddress, writeAddress } from "./address.js";
import { Problem, cancel, follow, results, rowsOf, submit } from "./api.js";
import { Card } from "./card.js";
import { BYTE_ORDER_MARK, button, h, notices, save, table } from "./dom.js";
import { fixed } from "./format.js";

const MOST_FAILED = 50;

export class JobCard extends Card {
  // `body` turns the inputs into the request of a job of that `kind`, and `shows` the finished job
  // into the content. `link` is the job's name in the address, and `name` is in the ids of its parts.
  constructor(id, title, lead, { kind, body, shows, start, waiting, name = id, link = `${id}-job`, ...options }) {
    super(id, title, lead, { wide: true, ...options, runs: "asked", work: (inputs, run) => this.begin(inputs, run) });
    Object.assign(this, { kind, body, shows, name, link, open: null });
    this.outdated.id = `${name}-outdated`;
    this.start = button(start[0], start[1], () => this.run(), "primary");
    this.stop = button(`cancel-${name}`, "Cancel the job", () => cancel(this.open.id).catch((error) => this.report(error)));
    this.stop.hidden = true;
    this.status.before(h("div", { class: "controls" }, this.start, this.stop));
    const job = readAddress()[link];
    const known = kept(link);
    // A job from a link that was made elsewhere belongs to no inputs of this page.
    if (job) this.run((run) => this.watch(job, run), known?.id === job ? known.key : "");
    else this.empty(waiting);
  }

  async begin(inputs, run) {
    const { key, open } = this;
    if (open?.key === key) return this.watch(open.id, run);
    const body = this.body(inputs);
    this.show([]);
    this.setBusy(true);
    this.stop.hidden = true;
    if (open) await cancel(open.id).catch(() => {});
    this.open = null;
    const id = await submit(this.kind, body);
    if (run.signal.aborted) return cancel(id);
    writeAddress({ [this.link]: id });
    keep(this.link, { id, key });
    return this.watch(id, run);
  }

  async watch(id, run) {
    this.open = { id, key: this.key };
    const onProgress = (job) => [(this.stop.hidden = run.signal.aborted), run.onProgress(job)];
    const job = await follow(id, run.signal, onProgress).catch((error) => {
      if (error.document?.status === 404) this.open = null;
      throw error;
    });
    [this.open, this.stop.hidden] = [null, true];
    if (job.error) throw new Problem(job.error);
    if (job.result) return this.shows(job, run);
    return [notices([`Cancelled after ${fixed(job.progress.done, 0)} of ${fixed(job.progress.total, 0)} ${this.noun}.`]), this.kind === "portfolio" && this.downloads(job)];
  }

  report(error) {
    this.content.append(...notices([error.message], "error"));
  }

  downloads({ id, kind }) {
    const download = (format, mark) => () => results(id, `format=${format}`).then((rows) => save(`${kind}.${format}`, [mark, rows]), (error) => this.report(error));
    return h("div", { class: "controls" }, button(kind === "portfolio" ? "download-results" : `download-${kind}`, "Download the rows", download("csv", BYTE_ORDER_MARK)), button(`workbook-${kind}`, "Download a workbook", download("xlsx", "")));
  }

  async failures({ id, result: { failed } }, signal) {
    if (!failed) return [];
    const rows = await rowsOf(id, `failed_only=true&limit=${MOST_FAILED}`, signal);
    return [
      table(["Failed policy", "Why"], rows.map((row) => [row.id, row.error]), { id: `${this.name}-failures` }),
      failed > rows.length && h("p", { class: "help" }, `These are the first ${rows.length}. The download holds them all.`),
    ];
  }
}

// One job, followed to its end: its progress, a way to cancel it, and then its report.

import { pause, send } from "./api.js";
import { attempt, badge, button, download, fill, h, problemOf } from "./dom.js";
import { capitalised } from "./format.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";

/** The report runs no script. Its origin is kept only so that the frame can be made as tall as its content. */
function reportFrame(page, signal) {
  const address = URL.createObjectURL(page);
  const frame = h("iframe", { src: address, sandbox: "allow-same-origin", title: "Report", class: "report" });
  const fit = () =>
    frame.contentDocument?.body && (frame.style.height = `${frame.contentDocument.body.offsetHeight + 48}px`);
  frame.addEventListener("load", fit);
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(frame);
  signal.addEventListener("abort", () => URL.revokeObjectURL(address));
  return frame;
}

export function jobView(id, signal) {
  const path = `/v1/jobs/${encodeURIComponent(id)}`;
  const [status, problem, outcome] = [h("span", { role: "status" }), h("div"), h("div", { class: "stack" })];
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const cancel = button(
    "Cancel",
    attempt(problem, () => send("POST", `${path}/cancel`)),
  );

  async function ended() {
    for (let wait = 0; ; wait = 1) {
      try {
        const job = await (await send("GET", path, { signal, headers: { Prefer: `wait=${wait}` } })).json();
        fill(problem);
        if (status.dataset.status !== job.status) fill(status, `${capitalised(job.kind)} `, badge(job.status));
        status.dataset.status = job.status;
        bar.value = job.progress;
        if (!isActive(job)) return job;
      } catch (error) {
        // The job outlives a restart of the service, so it is asked for again.
        if (signal.aborted || error.problem?.status < 500) throw error;
        fill(problem, problemOf(error));
        await pause(2000);
      }
    }
  }

  async function follow() {
    const job = await ended().finally(() => (bar.hidden = cancel.hidden = true));
    if (job.status !== "succeeded") return fill(outcome, job.error && problemOf(new Error(job.error.detail)));
    fill(outcome, h("p", { class: "empty" }, "Drawing the report…"));
    const page = await (await send("GET", `${path}/report`, { signal })).blob();
    const result = (type, suffix) => async () =>
      download(
        `${job.kind}.${suffix}`,
        await (await send("GET", `${path}/result`, { headers: { Accept: type } })).blob(),
      );
    const downloads = [
      button("Download the report", () => download(`${job.kind}.html`, page)),
      button("Result as CSV", attempt(problem, result("text/csv", "csv"))),
      button("Result as JSON", attempt(problem, result("application/json", "json"))),
    ];
    fill(outcome, h("div", { class: "row" }, downloads), reportFrame(page, signal));
  }

  follow().catch((error) => fill(outcome, problemOf(error)));
  return h("div", { class: "stack" }, h("div", { class: "row progress" }, status, bar, cancel), problem, outcome);
}

// The jobs of this key, and the page of one.

import { send } from "../common/api.js";
import { badge, card, field, h, heading, select, table } from "../common/dom.js";
import { capitalised, moment, number } from "../common/format.js";
import { isActive, jobView } from "../common/job.js";
import { shownGet } from "../common/request.js";
import { listing } from "./listing.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

function row(job, action) {
  const path = `/v1/jobs/${job.id}`;
  const took =
    job.finished_at &&
    job.started_at &&
    `${number((Date.parse(job.finished_at) - Date.parse(job.started_at)) / 1000)} s`;
  const remove = () => confirm("Delete this job and its result?") && send("DELETE", path);
  return [
    h("a", { href: `#/jobs/${job.id}`, "data-key": job.id }, capitalised(job.kind)),
    [
      badge(job.status),
      job.status === "running" && h("progress", { max: 1, value: job.progress, "aria-label": "Progress" }),
    ],
    moment(job.created_at),
    took,
    [
      job.schedule && h("a", { href: `#/schedules/${job.schedule}` }, job.schedule),
      job.error && h("small", null, job.error.detail),
    ],
    isActive(job) ? action("Cancel", job.id, () => send("POST", `${path}/cancel`)) : action("Delete", job.id, remove),
  ];
}

export function jobsView({ item, query, signal }) {
  if (item) {
    const back = h("a", { href: "#/jobs" }, "All jobs");
    return h(
      "div",
      null,
      heading("Job", item, back),
      card(null, jobView(item, signal), shownGet(`/v1/jobs/${encodeURIComponent(item)}/result`)),
    );
  }
  const status = STATUSES.find((each) => each === query.get("status")) ?? "";
  const path = `/v1/jobs${status && `?status=${status}`}`;
  const onchange = ({ target }) => (location.hash = `#/jobs?status=${target.value}`);
  const filter = select([["", "All"], ...STATUSES.map((each) => [each, capitalised(each)])], status, {
    onchange,
    autofocus: query.has("status"),
  });
  const empty = ["There are none. ", h("a", { href: "#/fit" }, "A fit or a forecast"), " is a job."];
  const draw = (page, action) =>
    table(
      ["Job", "Status", "Submitted", "Took", "Notes", ""],
      page.items.map((job) => row(job, action)),
      empty,
    );
  return h(
    "div",
    null,
    heading("Jobs", "Newest first. A job goes on when you close this page.", field("Status", filter)),
    card(null, listing(path, draw, signal), shownGet(path)),
  );
}

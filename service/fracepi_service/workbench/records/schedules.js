// The schedules, and the history of one.

import { get, send } from "../common/api.js";
import { COLOURS, chart } from "../common/chart.js";
import { badge, card, field, fill, h, heading, options, problemOf, select, table } from "../common/dom.js";
import { capitalised, listed, moment, number, secondsOf } from "../common/format.js";
import { shownGet } from "../common/request.js";
import { listing } from "./listing.js";

const R = "Reproduction number";
const NOT_WORK = ["cron", "time_zone", "refresh", "webhook"];
const pathOf = (name) => `/v1/schedules/${encodeURIComponent(name)}`;
const kindOf = ({ definition }) =>
  capitalised(Object.keys(definition).find((name) => definition[name] && !NOT_WORK.includes(name)));

function timing({ definition: { cron, time_zone } }) {
  const [, minute, hour] = cron.match(/^(\d+) (\d+) \* \* \*$/) ?? [];
  return `${hour ? `Daily at ${hour.padStart(2, "0")}:${minute.padStart(2, "0")}` : cron}, ${time_zone}`;
}

const deletion = (name, action) =>
  action(
    "Delete",
    name,
    () => confirm(`Delete the schedule “${name}” and its history?`) && send("DELETE", pathOf(name)),
  );

function row(schedule, action) {
  const { name, paused, next_run } = schedule;
  const pause = action(paused ? "Resume" : "Pause", name, () =>
    send("POST", `${pathOf(name)}/${paused ? "resume" : "pause"}`),
  );
  pause.dataset.key = `Pause ${name}`;
  const link = h("a", { href: `#/schedules/${name}`, "data-key": name }, name);
  return [
    link,
    kindOf(schedule),
    timing(schedule),
    paused ? badge("paused") : moment(next_run),
    h("div", { class: "row" }, pause, deletion(name, action)),
  ];
}

function runRow({ job_id, created_at, outcome, data, reproduction_number, error, warning_codes }, action) {
  const link = h("a", { href: `#/jobs/${job_id}`, "data-key": job_id }, moment(created_at));
  const notes =
    outcome === "pending"
      ? action("Cancel", job_id, () => send("POST", `/v1/jobs/${job_id}/cancel`))
      : h("small", null, error?.detail ?? listed(warning_codes, 4));
  return [link, badge(outcome), data?.version, reproduction_number !== null && number(reproduction_number), notes];
}

/** One figure at a time, since R and the parameters share no scale. */
function history() {
  let runs = [];
  const [curve, figure] = [chart("history"), select([], null, { onchange: draw })];
  const element = h("div", { class: "stack" }, h("div", { class: "fields" }, field("Figure", figure)), curve.element);

  function draw() {
    const values = runs.map(
      (run) => (figure.value === R ? run.reproduction_number : run.parameters?.[figure.value]) ?? null,
    );
    const lines = [{ label: figure.value, values, colour: COLOURS[0], hasPoints: true }];
    curve.show({ x: runs.map((run) => secondsOf(run.created_at)), xKind: "moment", xLabel: "Run", lines });
  }

  function show(newestFirst) {
    runs = newestFirst.filter((run) => run.outcome === "succeeded").reverse();
    const names = new Set(
      runs.flatMap((run) => [...(run.reproduction_number === null ? [] : [R]), ...Object.keys(run.parameters ?? {})]),
    );
    fill(
      figure,
      options(
        [...names].map((name) => [name]),
        figure.value,
      ),
    );
    element.hidden = !names.size;
    if (names.size) draw();
  }

  element.hidden = true;
  return { element, show };
}

async function scheduleView(name, signal) {
  const [schedule, figures, path] = [await get(pathOf(name), signal), history(), `${pathOf(name)}/runs?limit=365`];
  const draw = ({ items }, action) => {
    figures.show(items);
    const run = action("Run now", name, () => send("POST", `${pathOf(name)}/run?force=true`));
    return [
      h("div", { class: "row" }, run),
      table(
        ["Run", "Outcome", "Data version", "R", "Notes"],
        items.map((each) => runRow(each, action)),
        "It has not run yet.",
      ),
    ];
  };
  const lead = `${kindOf(schedule)}. ${timing(schedule)}. ${schedule.paused ? "It is paused" : `Next on ${moment(schedule.next_run)}`}.`;
  const back = h("a", { href: "#/schedules" }, "All schedules");
  return h(
    "div",
    null,
    heading(schedule.name, lead, back),
    card(null, figures.element, listing(path, draw, signal), shownGet(path)),
  );
}

export function schedulesView({ item, signal }) {
  if (item) return scheduleView(item, signal);
  const empty = [
    "There are none. Under ",
    h("a", { href: "#/fit" }, "Fit and forecast"),
    ", keep a file as a dataset, and then have it run every night.",
  ];
  const damaged = (action) => (name) => [
    problemOf(new Error(`The record of “${name}” is damaged. Delete it, and make it again.`)),
    h("div", null, deletion(name, action)),
  ];
  const draw = (page, action) => [
    table(
      ["Schedule", "Work", "When", "Next run", ""],
      page.items.map((each) => row(each, action)),
      empty,
    ),
    page.unreadable.map(damaged(action)),
  ];
  return h(
    "div",
    null,
    heading("Schedules", "Work that runs by itself, on the newest counts."),
    card(null, listing("/v1/schedules", draw, signal), shownGet("/v1/schedules")),
  );
}

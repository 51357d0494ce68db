// Fit and forecast: from a file to a report.

import { catalogue, get, post, send } from "../common/api.js";
import { attempt, button, card, field, fill, h, heading } from "../common/dom.js";
import { jobView } from "../common/job.js";
import { requestBox } from "../common/request.js";
import { fileStep } from "./file.js";
import { settingsForm } from "./form.js";

/** It is built once, so that the file, the settings and a running job are still there after a look at another view. */
let built;

export async function fitView({ query, signal }) {
  const models = await catalogue();
  built ??= build(models);
  built.form.redraft();
  built.file.listDatasets(query.get("dataset") ?? undefined);
  if (query.has("dataset")) built.file.openDataset(query.get("dataset"));
  // Otherwise going back to this view would open that dataset again, in place of a later file.
  if (query.has("dataset") && !signal.aborted) history.replaceState(null, "", "#/fit");
  return built.element;
}

function nightly(request) {
  const [name, time, outcome] = [h("input"), h("input", { type: "time", value: "02:30" }), h("div")];
  const save = attempt(outcome, async () => {
    const { kind, json } = request();
    const chosen = name.value || `${json.data.dataset}-${kind}`;
    for (let page = { next: "/v1/schedules" }; page.next;) {
      page = await get(page.next);
      if (page.items.some((each) => each.name === chosen))
        throw new Error(`There is already a schedule “${chosen}”. Give another name.`);
    }
    const [hour, minute] = (time.value || "02:30").split(":").map(Number);
    const timing = { cron: `${minute} ${hour} * * *`, time_zone: Intl.DateTimeFormat().resolvedOptions().timeZone };
    await send("PUT", `/v1/schedules/${encodeURIComponent(chosen)}`, {
      json: { ...timing, [kind]: { ...json, data: { ...json.data, to: undefined } } },
    });
    location.hash = `#/schedules/${chosen}`;
  });
  const fields = h(
    "div",
    { class: "fields" },
    field("Schedule name", name),
    field("At", time),
    button("Make the schedule", save),
  );
  return h("details", null, h("summary", null, "Run it every night, on the newest counts"), fields, outcome);
}

function build(models) {
  const request = requestBox();
  const [problem, job] = [h("div"), h("div")];
  let watching = new AbortController();
  let subject;
  const form = settingsForm(models, () => {
    fill(problem);
    try {
      request.show(form.request());
      request.element.hidden = false;
    } catch {
      request.element.hidden = true; // Run says what is still needed.
    }
  });
  const run = attempt(problem, async () => {
    const { path, json } = form.request();
    const title = `3. The result, for ${subject}`;
    const { id } = await post(path, json);
    watching.abort();
    watching = new AbortController();
    fill(job, card(title, jobView(id, watching.signal), h("a", { href: `#/jobs/${id}` }, "This job's own page")));
    job.scrollIntoView({ block: "nearest" });
  });
  const schedule = nightly(form.request);
  const settings = card(
    "2. What to do",
    form.element,
    problem,
    h("div", { class: "row" }, button("Run", run, { class: "primary" })),
    schedule,
    request.element,
  );
  settings.hidden = true;
  const file = fileStep((source) => {
    settings.hidden = !source;
    schedule.hidden = !source?.counts.version;
    if (!source) return;
    subject = `${source.column} in ${source.counts.name}`;
    form.take(source);
  }, new AbortController().signal);
  const lead = "Fit a model to reported counts and ask whether its order is real, or forecast the weeks ahead.";
  return {
    form,
    file,
    element: h("div", { class: "stack" }, heading("Fit and forecast", lead), file.element, settings, job),
  };
}

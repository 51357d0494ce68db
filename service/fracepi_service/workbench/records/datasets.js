// The stored datasets, and the page of one.

import { get, send } from "../common/api.js";
import { countsView } from "../common/counts.js";
import { attempt, button, card, download, h, heading, table } from "../common/dom.js";
import { listed, moment } from "../common/format.js";
import { shownGet } from "../common/request.js";
import { listing } from "./listing.js";

const pathOf = (name) => `/v1/datasets/${encodeURIComponent(name)}`;

function row({ name, version, first_date, last_date, columns, updated_at }, action) {
  const remove = () =>
    confirm(`Delete every version of “${name}”? Schedules that use it will fail.`) && send("DELETE", pathOf(name));
  const link = h("a", { href: `#/datasets/${name}`, "data-key": name }, name);
  return [
    link,
    version,
    `${first_date} to ${last_date}`,
    listed(columns, 4),
    moment(updated_at),
    action("Delete", name, remove),
  ];
}

async function datasetView(name, signal) {
  const [counts, problem] = [await get(pathOf(name), signal), h("div")];
  const asTable = async () =>
    download(`${name}.csv`, await (await send("GET", pathOf(name), { headers: { Accept: "text/csv" } })).blob());
  const actions = [
    h("a", { class: "button primary", href: `#/fit?dataset=${counts.name}` }, "Fit or forecast"),
    button("Download all columns", attempt(problem, asTable)),
  ];
  return h(
    "div",
    null,
    heading(counts.name, `A dataset, at version ${counts.version}.`, actions),
    problem,
    card(null, countsView(counts), shownGet(pathOf(name))),
  );
}

export function datasetsView({ item, signal }) {
  if (item) return datasetView(item, signal);
  const empty = "There are none. Read a file, and keep it as a dataset.";
  const draw = (page, action) =>
    table(
      ["Dataset", "Version", "Dates", "Columns", "Updated", ""],
      page.items.map((each) => row(each, action)),
      empty,
    );
  const add = h("a", { class: "button primary", href: "#/fit" }, "Add a file");
  return h(
    "div",
    null,
    heading("Datasets", "Counts that are kept, with their earlier versions.", add),
    card(null, listing("/v1/datasets", draw, signal), shownGet("/v1/datasets")),
  );
}

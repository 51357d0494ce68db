// The first step of a fit: a file or a stored dataset, read into counts. Nothing is stored until the user asks.

import { ProblemError, addressOf, following, get, send } from "../common/api.js";
import { countsView } from "../common/counts.js";
import { attempt, button, card, field, fill, h, problemOf, select } from "../common/dom.js";
import { requestBox } from "../common/request.js";

const QUERIES =
  "where column combine by date date_format first_date dates_mark calendar absent decimal encoding sheet member".split(
    " ",
  );
const MEANINGS = new Map(
  Object.entries({
    "combine=sum": "Add the rows up",
    "combine=count": "Each row is one case",
    "calendar=iso": "ISO weeks, which end on Sunday",
    "calendar=mmwr": "MMWR weeks, which end on Saturday",
    "decimal=point": "The point marks decimals",
    "decimal=comma": "The comma marks decimals",
  }),
);
const MOST_BUTTONS = 8;
const SAMPLE = { population: 763 };

function inWords([name, value]) {
  if (name === "date_format")
    return `${value.startsWith("%d") ? "Day first" : value.startsWith("%m") ? "Month first" : "Dates as"} (${value})`;
  const starts = {
    where: `Only ${value.replace(":", " = ")}`,
    by: `A column for each ${value}`,
    date: `Dates from ${value}`,
  };
  return MEANINGS.get(`${name}=${value}`) ?? starts[name] ?? `${name} = ${value}`;
}

const pairsOf = (choice) => Object.entries(choice).flatMap(([name, values]) => values.map((value) => [name, value]));
const nameFor = (file) =>
  file.name
    .replace(/\..*$/, "")
    .replaceAll(/[^\w.-]+/g, "-")
    .replace(/^[\W_]+/, "")
    .slice(0, 100) || "counts";

/** `onCounts` gets null, or {counts, column, known}. `known` is one object for as long as the counts have one source. */
export function fileStep(onCounts, signal) {
  let [file, queries, known] = [null, [], {}];
  const [result, problem, options] = [
    h("div", { class: "stack" }),
    h("div", { class: "stack" }),
    h("div", { class: "stack" }),
  ];
  options.tabIndex = -1;
  const request = requestBox("The upload, as curl and as Python");
  const path = (name, more = []) =>
    `/v1/datasets/${encodeURIComponent(name)}?${new URLSearchParams([...queries, ...more])}`.replace(/\?$/, "");
  let load;

  const read = following(
    async (signal) => {
      onCounts(null);
      // The control that was used is about to go, and the keyboard should not have to start again from the top.
      if ([result, problem, options].some((part) => part.contains(document.activeElement)))
        options.focus({ preventScroll: true });
      fill(problem);
      fill(result, h("p", { class: "empty", role: "status" }, "Reading…"));
      showOptions();
      try {
        const counts = await load(signal);
        signal.throwIfAborted();
        const chosen = (column) => onCounts({ counts, column, known: Object.assign(known, { column }) });
        fill(result, countsView(counts, chosen, known.column), file && saving());
      } catch (error) {
        if (signal.aborted) return;
        fill(result);
        problem.classList.toggle("question", Boolean(error.problem?.choices));
        fill(
          problem,
          problemOf(
            new ProblemError({ ...error.problem, detail: error.message.replace(/ In a URL, write each .*/, "") }),
          ),
          choices(error.problem?.choices ?? []),
          error.message.includes("first_date=") && firstDate(),
        );
      }
    },
    signal,
    0,
  );

  function open(given, facts = {}) {
    if (!given) return;
    [file, queries, known] = [given, [], { ...facts }];
    if (stored.firstChild) stored.firstChild.value = "";
    load = async (signal) => {
      const asked = path(nameFor(file), [["dry_run", "true"]]);
      request.show({ method: "PUT", path: asked, file: file.name });
      return (await send("PUT", asked, { file, signal })).json();
    };
    read();
  }

  function openDataset(name, facts = {}) {
    [file, queries, known] = [null, [], facts];
    request.show({ method: "GET", path: path(name) });
    load = (signal) => get(path(name), signal);
    read();
  }

  /** A new value replaces the old one of that query, or of that column of `where`. */
  function apply(pairs, adds = false) {
    const subject = ([name, value]) => (name === "where" ? `where ${value.split(":")[0]}` : name);
    queries = [...queries.filter((each) => adds || !pairs.map(subject).includes(subject(each))), ...pairs];
    read();
  }

  function choices(offered) {
    const label = (choice) => pairsOf(choice).map(inWords).join("; ");
    offered.sort(
      (one, other) =>
        Boolean(one.where && Object.keys(one).length === 1) - Boolean(other.where && Object.keys(other).length === 1),
    );
    const buttons = offered.slice(0, MOST_BUTTONS).map((choice) => button(label(choice), () => apply(pairsOf(choice))));
    const rest =
      offered.length > MOST_BUTTONS &&
      select(
        offered.map((choice, at) => [at, label(choice)]),
        0,
        { "aria-label": "All the choices" },
      );
    const more = rest && [rest, button("Use this", () => apply(pairsOf(offered[rest.value])))];
    return (
      offered.length > 0 &&
      h("div", { class: "row", role: "group", "aria-label": "Ways to read the file" }, buttons, more)
    );
  }

  function firstDate() {
    const date = h("input", { type: "date" });
    const use = button("Use this date", () => date.value && apply([["first_date", date.value]]));
    return h("div", { class: "fields" }, field("The date of the earliest row", date), use);
  }

  function showOptions() {
    const name = select(
      QUERIES.map((each) => [each]),
      "where",
    );
    const value = h("input", { required: true, placeholder: "such as region:North" });
    const onsubmit = (event) => {
      event.preventDefault();
      apply([[name.value, value.value]], ["where", "column", "date"].includes(name.value));
    };
    const remove = (pair) => () => {
      queries = queries.filter((each) => each !== pair);
      read();
    };
    const chips = queries.map((pair) =>
      button(`${inWords(pair)} ✕`, remove(pair), { class: "chip", "aria-label": `Undo: ${inWords(pair)}` }),
    );
    const form = h(
      "form",
      { class: "fields", onsubmit },
      field("Option", name),
      field("Value", value),
      h("button", null, "Apply"),
    );
    fill(
      options,
      file && [
        h("div", { class: "row" }, h("strong", null, file.name), chips),
        h("details", null, h("summary", null, "Read it another way"), form),
      ],
    );
  }

  function saving() {
    const [name, outcome] = [h("input", { value: nameFor(file) }), h("div")];
    const save = attempt(outcome, async () => {
      const isTaken = (await storedNames()).includes(name.value);
      if (isTaken && !confirm(`Replace the counts of “${name.value}”? Its schedules will use the new ones.`)) return;
      await send("PUT", path(name.value), { file });
      openDataset(name.value, known);
      listDatasets(name.value);
    });
    return h(
      "details",
      null,
      h("summary", null, "Keep it as a dataset"),
      h("div", { class: "fields" }, field("Dataset name", name), button("Save", save)),
      outcome,
    );
  }

  async function storedNames() {
    const names = [];
    for (let page = { next: "/v1/datasets" }; page.next; names.push(...page.items.map((each) => each.name)))
      page = await get(page.next, signal);
    return names;
  }

  const stored = h("span");
  async function listDatasets(chosen = stored.firstChild?.value) {
    const names = await storedNames().catch(() => []);
    const choice = select([["", "A stored dataset…"], ...names.map((name) => [name])], chosen, {
      "aria-label": "A stored dataset",
      onchange: () => choice.value && openDataset(choice.value),
    });
    fill(stored, names.length > 0 && choice);
  }

  const input = h("input", {
    type: "file",
    class: "unseen",
    onchange: () => [open(input.files[0]), (input.value = "")],
  });
  const sample = attempt(problem, async () =>
    open(
      new File([await (await fetch(addressOf("/workbench/boarding-school.csv"))).blob()], "boarding-school.csv"),
      SAMPLE,
    ),
  );
  const zone = h(
    "div",
    { class: "drop" },
    h("p", null, "Drop a file of counts here: CSV, Excel, JSON, or a zip of one."),
    h(
      "div",
      { class: "row" },
      h("label", { class: "button primary" }, "Choose a file", input),
      stored,
      button("Try the 1978 boarding school", sample),
    ),
  );
  for (const type of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") open(event.dataTransfer.files[0]);
    });
  }
  return { element: card("1. The counts", zone, options, problem, result, request.element), openDataset, listDatasets };
}

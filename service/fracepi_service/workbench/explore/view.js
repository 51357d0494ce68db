// Explore: choose or type a model, move its sliders, and see its curves follow.

import { catalogue, following, pause, post } from "../common/api.js";
import {
  button,
  card,
  copyButton,
  field,
  fill,
  h,
  heading,
  numberInput,
  options,
  problemOf,
  select,
} from "../common/dom.js";
import { capitalised } from "../common/format.js";
import { requestBox } from "../common/request.js";
import { editor } from "./editor.js";
import { outcome } from "./outcome.js";
import { UNITS, asEquations, endOf, hasEquations, isClassical, tidied, unitOf, withEnd } from "./scenario.js";
import { sliders } from "./sliders.js";

const OWN = "own";
const OPERATORS = [
  ["caputo", "Caputo"],
  ["atangana_baleanu", "Atangana–Baleanu"],
  ["caputo_fabrizio", "Caputo–Fabrizio"],
];
const REST_MILLISECONDS = 150;

/** The last exploration that could be solved. It outlives the view, and a fit can take its model. */
export let explored = null;

/** A link is anyone's text. The service checks it, and only the scenario that it echoes is used. */
async function fromLink(query, signal) {
  let given;
  try {
    given = JSON.parse(query.get("scenario"));
  } catch {
    throw new Error("The link is damaged or cut short. Ask for it again.");
  }
  const scenario = tidied((await post("/v1/simulations", given ?? {}, signal)).scenario);
  return { scenario, model: query.get("model"), series: query.getAll("series"), log: query.has("log") };
}

function linkTo({ scenario, model, series, log }) {
  const pairs = [["model", model], ...series.map((name) => ["series", name]), ...(log ? [["log", ""]] : [])];
  return `#/explore?${new URLSearchParams([...pairs, ["scenario", JSON.stringify(scenario)]])}`;
}

export async function exploreView({ query, signal }) {
  const models = await catalogue();
  const groups = { "Built in": models.items, Catalogue: models.catalogue, "From papers": models.papers };
  const entries = new Map(
    Object.values(groups)
      .flat()
      .map((each) => [each.name, each]),
  );
  const opened = (model) => ({
    model,
    scenario: withEnd(tidied(entries.get(model).scenario), endOf(entries.get(model).scenario)),
    series: [],
  });
  const [linkProblem, problem, settings, controls, about] = [
    h("div", { class: "stack link-problem" }),
    h("div"),
    h("div", { class: "fields" }),
    h("div", { class: "sliders" }),
    h("small"),
  ];
  const linked =
    query.has("scenario") &&
    (await fromLink(query, signal).catch(
      (error) => void fill(linkProblem, h("p", null, "This link cannot be opened."), problemOf(error)),
    ));
  const state = { log: false, ...(linked || structuredClone(explored) || opened("sir")) };
  if (!entries.has(state.model)) state.model = OWN;

  const results = outcome(state, () => remember());
  const [simulation, analysis] = [
    requestBox("The simulation, as curl and as Python"),
    requestBox("The analysis, as curl and as Python"),
  ];
  const text = editor(typed);
  const equations = h("div");
  const sheet = h("details", null, h("summary", null, "Equations"), text.element);
  const picker = h("select", { onchange: () => choose(picker.value) });
  const figures = h("div", { class: "figures" }, results.tiles, card(null, results.choices, results.chart));
  let classical = {};
  let solved = null;
  let isReadable = true;

  /** The classical curve is the same at every order, so it is kept while only that moves. */
  async function classicalRun(scenario, signal) {
    if (isClassical(scenario)) return {};
    const asked = JSON.stringify({ ...scenario, order: 1 });
    if (classical.asked === asked) return classical;
    const found = await post("/v1/simulations", JSON.parse(asked), signal).then(
      (run) => ({ run }),
      (error) => ({ error }),
    );
    return signal.aborted || !found.run ? found : (classical = { asked, ...found });
  }

  const solve = following(async (signal) => {
    const [scenario, model] = [structuredClone(state.scenario), state.model];
    const isCurrent = () => isReadable && JSON.stringify(scenario) === JSON.stringify(state.scenario);
    const waiting = setTimeout(
      () =>
        fill(
          problem,
          h(
            "p",
            { class: "empty", role: "status" },
            "Solving. The very first start also compiles the solver, for a minute or two.",
          ),
        ),
      2000,
    );
    simulation.show({ method: "POST", path: "/v1/simulations", json: scenario, verb: "simulate" });
    try {
      const [run, other] = await Promise.all([
        post("/v1/simulations", scenario, signal),
        classicalRun(scenario, signal),
      ]);
      signal.throwIfAborted();
      results.showRun(run, other.run, other.error);
      fill(problem);
      if (isCurrent() && hasEquations(scenario)) text.showMistakes([]);
      figures.classList.toggle("stale", !isReadable);
      solved = { scenario, model };
      analyse();
    } catch (error) {
      if (signal.aborted || !isCurrent()) return;
      const isMarked = hasEquations(scenario) && text.showMistakes(error.problem?.errors ?? []);
      fill(problem, !isMarked && problemOf(error));
      fill(results.warnings);
      figures.classList.add("stale");
    } finally {
      clearTimeout(waiting);
    }
  }, signal);

  /** The analysis and the link wait until the sliders rest, so that they never hold up the curves. */
  const analyse = following(
    async (signal) => {
      await pause(REST_MILLISECONDS);
      signal.throwIfAborted();
      const json = { scenario: solved.scenario };
      remember();
      analysis.show({ method: "POST", path: "/v1/analyses", json, verb: "analyse" });
      const failed = (error) => ({ equilibria: [], warnings: [{ message: error.message }] });
      const found = await post("/v1/analyses", json, signal).catch(failed);
      if (!signal.aborted && json.scenario === solved.scenario) results.showAnalysis(found);
    },
    signal,
    0,
  );

  function remember() {
    if (!solved || signal.aborted) return;
    explored = structuredClone({ ...state, ...solved });
    history.replaceState(null, "", linkTo(explored));
  }

  function typed(fields) {
    isReadable = Boolean(fields);
    controls.inert = !fields;
    if (!fields) return figures.classList.add("stale");
    const { order } = state.scenario;
    const orders =
      typeof order === "number"
        ? order
        : Object.fromEntries(Object.keys(fields.model.equations).map((name) => [name, Number(order[name]) || 1]));
    Object.assign(state.scenario, fields, { order: orders });
    Object.assign(state, { model: OWN });
    showModel();
    solve();
  }

  function moved(part, name) {
    if (part && hasEquations(state.scenario)) text.rewrite(part, name, state.scenario[part][name]);
    solve();
  }

  function showModel() {
    picker.value = state.model;
    about.textContent = entries.get(state.model)?.description ?? "";
    fill(controls, sliders(state.scenario, moved));
  }

  function change(scenario) {
    state.scenario = Object.fromEntries(Object.entries(scenario).filter(([, value]) => value !== undefined));
    showModel();
    solve();
  }

  function load() {
    const { scenario } = state;
    isReadable = !(controls.inert = false);
    if (hasEquations(scenario)) text.load(scenario);
    sheet.open ||= state.model === OWN;
    fill(
      equations,
      hasEquations(scenario) ? sheet : entries.has(scenario.model) && button("Edit as equations", () => choose(OWN)),
    );
    const end = numberInput(endOf(scenario), {
      min: 0,
      oninput: () => end.valueAsNumber > 0 && change(withEnd(state.scenario, end.valueAsNumber)),
    });
    const unit = select(
      UNITS.map((name) => [name, `${capitalised(name)}s`]),
      unitOf(scenario),
      {
        onchange: () => change(withEnd({ ...state.scenario, time_unit: unit.value }, endOf(state.scenario))),
      },
    );
    const operator = select(OPERATORS, scenario.operator ?? "caputo", {
      onchange: () =>
        change({ ...state.scenario, operator: operator.selectedIndex ? operator.value : undefined, solver: undefined }),
    });
    fill(settings, field("Duration", end), field("Unit of time", unit), field("Derivative", operator));
    change(scenario);
  }

  function choose(model) {
    const { scenario } = state;
    const start = entries.has(scenario.model) || hasEquations(scenario) ? scenario : opened("sir").scenario;
    const own = () => ({ model, scenario: hasEquations(start) ? start : asEquations(start, entries.get(start.model)) });
    Object.assign(state, model === OWN ? own() : opened(model));
    fill(linkProblem);
    load();
    if (model === OWN) equations.querySelector("textarea").focus();
  }

  const label = (name) =>
    capitalised(name.replace("equations-", "").replaceAll("-", " ")).replace(/\b(se?irs?|rsv)\b/i, (word) =>
      word.toUpperCase(),
    );
  fill(
    picker,
    Object.entries(groups).map(([name, group]) =>
      h("optgroup", { label: name }, options(group.map((each) => [each.name, label(each.name)]))),
    ),
    options([[OWN, "Your own equations"]]),
  );
  load();

  const share = copyButton("Copy link", () => (remember(), location.href));
  return h(
    "div",
    null,
    heading("Explore", "Move a slider, and see the fractional epidemic beside the classical one.", share),
    linkProblem,
    h(
      "div",
      { class: "explore" },
      h(
        "div",
        { class: "panel" },
        h("section", { class: "card model" }, field("Model", picker), about, equations),
        h("section", { class: "card values", "aria-label": "Values" }, controls, settings),
      ),
      h(
        "div",
        { class: "panel results" },
        problem,
        figures,
        results.warnings,
        h(
          "div",
          { class: "more" },
          card("Equilibria", results.equilibria),
          card(null, results.accuracy, simulation.element, analysis.element),
        ),
      ),
    ),
  );
}

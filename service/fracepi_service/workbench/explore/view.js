// Explore: choose or type a model, move its sliders, and see its curves follow.

import { catalogue } from "../common/api.js";
import { button, card, copyButton, field, fill, h, heading, numberInput, problemOf, select } from "../common/dom.js";
import { capitalised } from "../common/format.js";
import { editor } from "./editor.js";
import { fromLink, linkTo } from "./link.js";
import { outcome } from "./outcome.js";
import { OWN, picker } from "./picker.js";
import { UNITS, asEquations, endOf, hasEquations, unitOf, withEnd } from "./scenario.js";
import { sliders } from "./sliders.js";
import { solving } from "./solving.js";

const OPERATORS = [
  ["caputo", "Caputo"],
  ["atangana_baleanu", "Atangana–Baleanu"],
  ["caputo_fabrizio", "Caputo–Fabrizio"],
];
const SLOW = "Solving. The very first start also compiles the solver, for a minute or two.";
const OF_FLOWS = "A model of flows, from a link. Its values can be changed here, but not its flows.";

/** The last exploration that could be solved. It outlives the view, and a fit can take its model. */
export let explored = null;
/** The view's state when it was left, and the user's own equations. Each has its `text`, mistakes and all. */
let left, own;
/** What this view last had in the address. */
let address;

async function firstState(query, signal, linkProblem) {
  if (!query.has("scenario") || (left && location.hash === address)) return left;
  try {
    return await fromLink(query, signal);
  } catch (error) {
    // Only a link that is at fault is given up. While the service is away, it stays in the address.
    if (error.problem && !(error.problem.status < 500)) throw error;
    fill(linkProblem, h("p", null, "This link cannot be opened."), problemOf(error));
  }
}

export async function exploreView({ query, signal }) {
  const models = picker(await catalogue(), choose);
  const linkProblem = h("div", { class: "stack link-problem" });
  const state = { log: false, ...((await firstState(query, signal, linkProblem)) ?? models.opened("sir")) };
  signal.throwIfAborted();
  address = location.hash;
  if (!models.entries.has(state.model)) state.model = OWN;

  const results = outcome(state, remember);
  const text = editor(typed);
  const [problem, equations, about] = [h("div", { class: "stack" }), h("div"), h("small")];
  const [settings, controls] = [h("div", { class: "fields" }), h("div", { class: "sliders" })];
  const sheet = h("details", null, h("summary", null, "Equations"), text.element);
  const figures = h("div", { class: "figures" }, results.tiles, card(null, results.choices, results.chart));
  const slow = () => fill(problem, h("p", { class: "empty", role: "status" }, SLOW));
  const handlers = { solved: showSolved, failed: showFailure, analysed: results.showAnalysis, rested: remember, slow };
  const { solve, requests } = solving(state, handlers, signal);
  let solved = null;
  let isReadable = true;

  const isCurrent = ({ scenario }) => isReadable && JSON.stringify(scenario) === JSON.stringify(state.scenario);
  const withText = () => ({
    ...state,
    text: state.model === OWN && hasEquations(state.scenario) ? text.value() : null,
  });

  function showSolved(asked, run, classical) {
    solved = asked;
    results.showRun(run, classical.run, classical.error);
    fill(problem);
    if (isCurrent(asked) && hasEquations(asked.scenario)) text.showMistakes([]);
    figures.classList.toggle("stale", !isReadable);
  }

  function showFailure(asked, error) {
    if (!isCurrent(asked)) return;
    const isMarked = hasEquations(asked.scenario) && text.showMistakes(error.problem?.errors ?? []);
    const mayPass = !(error.problem?.status < 500);
    fill(problem, !isMarked && problemOf(error), mayPass && h("div", null, button("Try again", solve)));
    fill(results.warnings);
    figures.classList.add("stale");
  }

  function remember() {
    if (!solved) return;
    explored = { ...state, ...solved };
    // A click on a link changes the address a moment before the view is told to leave.
    if (signal.aborted || location.hash !== address) return;
    history.replaceState(null, "", linkTo(explored));
    address = location.hash;
  }

  function typed(fields) {
    isReadable = Boolean(fields);
    controls.inert = !fields;
    models.element.value = state.model = OWN;
    if (!fields) return figures.classList.add("stale");
    const { order } = state.scenario;
    const each = Object.keys(fields.model.equations).map((name) => [name, Number(order[name]) || 1]);
    change({ ...state.scenario, ...fields, order: typeof order === "number" ? order : Object.fromEntries(each) });
  }

  function moved(part, name) {
    if (part && hasEquations(state.scenario)) text.rewrite(part, name, state.scenario[part][name]);
    solve();
  }

  function change(scenario) {
    state.scenario = Object.fromEntries(Object.entries(scenario).filter(([, value]) => value !== undefined));
    models.element.value = state.model;
    about.textContent = models.entries.get(state.model)?.description ?? (scenario.model.flows ? OF_FLOWS : "");
    fill(controls, sliders(state.scenario, moved));
    solve();
  }

  /** A built-in model has periods in days beside its rates, so only equations may be read in another unit. */
  function settingsOf(scenario) {
    const end = numberInput(endOf(scenario), { min: 0 });
    const unit = select(
      UNITS.map((name) => [name, `${capitalised(name)}s`]),
      unitOf(scenario),
      { disabled: !hasEquations(scenario) },
    );
    const operator = select(OPERATORS, scenario.operator ?? "caputo");
    end.addEventListener("input", () => end.valueAsNumber > 0 && change(withEnd(state.scenario, end.valueAsNumber)));
    unit.addEventListener("change", () =>
      change(withEnd({ ...state.scenario, time_unit: unit.value }, endOf(state.scenario))),
    );
    operator.addEventListener("change", () =>
      change({ ...state.scenario, operator: operator.selectedIndex ? operator.value : undefined, solver: undefined }),
    );
    return [field("Duration", end), field("Unit of time and rates", unit), field("Derivative", operator)];
  }

  function load({ text: lines, ...next }) {
    const { scenario } = Object.assign(state, next, { text: null });
    isReadable = true;
    controls.inert = false;
    sheet.open ||= state.model === OWN;
    fill(
      equations,
      hasEquations(scenario) ? sheet : models.entries.has(scenario.model) && button("Edit as equations", edit),
    );
    fill(settings, settingsOf(scenario));
    change(scenario);
    if (hasEquations(scenario)) text.load(scenario, lines);
  }

  function asOwn() {
    const scenario = state.scenario.model.flows ? models.opened("sir").scenario : state.scenario;
    return {
      model: OWN,
      scenario: hasEquations(scenario) ? scenario : asEquations(scenario, models.entries.get(scenario.model)),
    };
  }

  function edit() {
    load(asOwn());
    equations.querySelector("textarea").focus();
  }

  function choose(model) {
    if (state.model === OWN) own = withText();
    fill(linkProblem);
    load(model === OWN ? (own ? { ...own, log: state.log } : asOwn()) : models.opened(model));
  }

  signal.addEventListener("abort", () => {
    left = withText();
    if (solved) explored = { ...state, ...solved };
  });
  load({ ...state });

  const share = copyButton("Copy link", () => {
    remember();
    return location.href;
  });
  const model = h("section", { class: "card model" }, field("Model", models.element), about, equations);
  const values = h("section", { class: "card values", "aria-label": "Values" }, controls, settings);
  const more = h(
    "div",
    { class: "more" },
    card("Equilibria", results.equilibria),
    card(null, results.accuracy, requests),
  );
  const shown = h("div", { class: "panel results" }, problem, figures, results.warnings, more);
  const title = heading("Explore", "Move a slider, and see the fractional epidemic beside the classical one.", share);
  return h(
    "div",
    null,
    title,
    linkProblem,
    h("div", { class: "explore" }, h("div", { class: "panel" }, model, values), shown),
  );
}

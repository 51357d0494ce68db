// What a scenario gives: its curves beside the classical ones, and its headline figures.

import { COLOURS, chart } from "../common/chart.js";
import { checkbox, fill, h, refill, table, warningsOf } from "../common/dom.js";
import { capitalised, number, secondsOf } from "../common/format.js";
import { unitDays, unitOf } from "./scenario.js";

const KINDS = { disease_free: "disease-free", endemic: "endemic" };
const VERDICTS = { true: "stable", false: "unstable", null: "undecided" };
const MOST_CHOICES = 40;

/** The series that tells most: the infected, or where none are named the first that peaks after the start. */
function headline({ scenario, summary: { peaks }, t }) {
  const names = Object.keys(peaks);
  const isNamed = !scenario.model.equations || scenario.model.infected.length > 0;
  return (!isNamed && names.find((name) => peaks[name].t > 0 && peaks[name].t < t.at(-1))) || names[0];
}

function tile(label) {
  const [value, note] = [h("strong", null, "–"), h("small")];
  const set = (text, more = "") => [(value.textContent = text), (note.textContent = more)];
  return { element: h("div", { class: "tile", "data-tile": label }, h("span", null, label), value, note), set };
}

/** `view` holds the names of the series on show and whether the axis is logarithmic, as a link keeps them. */
export function outcome(view, viewChanged) {
  const [r0, peak, stability] = ["R₀", "Peak", "Stability"].map(tile);
  const [choices, warnings, equilibria] = [
    h("div", { class: "row chips", role: "group", "aria-label": "Series" }),
    h("div", { class: "stack" }),
    h("div", { class: "stack" }),
  ];
  const curves = chart("epidemic", { isLog: view.log, onLog: (log) => viewChanged(Object.assign(view, { log })) });
  const accuracy = h("small");
  let latest, offered;

  function draw() {
    const { run, classical } = latest;
    const names = Object.keys(run.series);
    const chosen = view.series.filter((name) => names.includes(name));
    const shown = chosen.length ? chosen : [headline(run) ?? names[0]];
    const lines = shown.flatMap((name, at) => {
      const line = { label: name, values: run.series[name], colour: COLOURS[at % COLOURS.length] };
      return classical
        ? [line, { ...line, label: `${name} at order 1`, values: classical.series[name], isDashed: true }]
        : [line];
    });
    const start = run.scenario.start_date && secondsOf(run.scenario.start_date);
    const axis =
      start === null ? { x: run.t, xLabel: capitalised(unitOf(run.scenario)) } : { xKind: "date", xLabel: "Date" };
    curves.show({ x: run.t.map((t) => start + t * unitDays(run.scenario) * 86400), ...axis, lines });
    if (offered === (offered = JSON.stringify([names, shown]))) return;
    const toggle =
      (name) =>
      ({ target }) => {
        view.series = target.checked ? [...shown, name] : shown.filter((each) => each !== name);
        offered = null;
        draw();
        viewChanged();
      };
    const boxes = [...new Set([...names.slice(0, MOST_CHOICES), ...shown])].map((name) => {
      const box = checkbox(name, shown.includes(name), toggle(name));
      box.firstChild.dataset.key = name;
      return box;
    });
    refill(choices, boxes);
  }

  function showRun(run, classical, classicalProblem) {
    latest = { run, classical };
    draw();
    const values = run.summary.pieces.map((piece) => piece.r0).filter((each) => each !== null);
    const later =
      values.length > 1 && `then ${values.slice(1, 5).map(number).join(", ")}${values.length > 5 ? ", …" : ""}`;
    const none = run.scenario.model.infected?.length === 0 ? "add a line such as\ninfected: I" : "none for this model";
    r0.set(
      number(values[0]),
      later || (!values.length ? none : values[0] > 1 ? "above 1: a few cases spread" : "not above 1"),
    );
    const name = headline(run);
    const top = run.summary.peaks[name];
    const when =
      top && (top.t >= run.t.at(-1) ? "still rising" : (top.date ?? `${unitOf(run.scenario)} ${number(top.t)}`));
    peak.set(
      number(top?.value),
      top && `${name}, ${when}${classical ? `\n${number(classical.summary.peaks[name].value)} at order 1` : ""}`,
    );
    const unsolved = classicalProblem
      ? [{ message: `There is no curve for order 1. ${classicalProblem.message}` }]
      : [];
    fill(warnings, warningsOf([...run.warnings, ...unsolved]));
    accuracy.textContent = `Solved by ${run.solver.method}, to about ${run.solver.error_estimate.toExponential(0)} of each peak.`;
    stability.element.classList.add("stale");
    equilibria.classList.add("stale");
  }

  function showAnalysis({ equilibria: answer, warnings }) {
    const found = answer ?? [];
    const codes = warnings.map((each) => each.code);
    const stable = found.filter((each) => each.stable);
    const kinds = [...new Set(stable.map((each) => KINDS[each.kind] ?? "stable"))].join(" or ");
    if (stable.length)
      stability.set(
        capitalised(kinds),
        `${stable.length} of ${found.length} ${found.length > 1 ? "equilibria" : "equilibrium"} stable`,
      );
    else if (found.length)
      stability.set(
        found.some((each) => each.stable === null) ? "Undecided" : "Unstable",
        "no equilibrium is known to be stable",
      );
    else if (codes.includes("continuum_of_equilibria")) stability.set("Neutral", "no isolated equilibrium");
    else stability.set("–", answer ? "no steady state" : "not known");
    const state = (each) =>
      Object.entries(each.state)
        .slice(0, 8)
        .map(([name, value]) => `${name} = ${number(value)}`)
        .join(", ");
    const rows = found.map((each) => [
      capitalised(KINDS[each.kind] ?? "equilibrium"),
      VERDICTS[each.stable],
      number(each.critical_order),
      state(each),
    ]);
    const notes = warnings.map((each) => h("small", null, each.message));
    fill(equilibria, found.length > 0 && table(["Kind", "At this order", "Stable below order", "State"], rows), notes);
    stability.element.classList.remove("stale");
    equilibria.classList.remove("stale");
  }

  const tiles = h("div", { class: "tiles" }, r0.element, peak.element, stability.element);
  return { tiles, choices, chart: curves.element, warnings, accuracy, equilibria, showRun, showAnalysis };
}

// The requests that follow an exploration: its curves at once, and its analysis when the sliders rest.

import { following, pause, post } from "../common/api.js";
import { requestBox } from "../common/request.js";
import { isClassical } from "./scenario.js";

const REST_MILLISECONDS = 150;
const SLOW_MILLISECONDS = 2000;

/** `state` has the scenario and the name of its model. Each of `on` gets a copy of those as they were asked for. */
export function solving(state, on, leaving) {
  const simulation = requestBox("The simulation, as curl and as Python");
  const analysis = requestBox("The analysis, as curl and as Python");
  let classical = {};
  let solved;

  /** The classical curve is the same at every order, so it is kept while only that moves. */
  async function classicalRun(scenario, signal) {
    if (isClassical(scenario)) return {};
    const text = JSON.stringify({ ...scenario, order: 1 });
    try {
      if (classical.text !== text) classical = { text, run: await post("/v1/simulations", JSON.parse(text), signal) };
      return classical;
    } catch (error) {
      return { error };
    }
  }

  async function simulate(signal) {
    const asked = { scenario: structuredClone(state.scenario), model: state.model };
    const waiting = setTimeout(on.slow, SLOW_MILLISECONDS);
    simulation.show({ method: "POST", path: "/v1/simulations", json: asked.scenario, verb: "simulate" });
    try {
      const runs = [post("/v1/simulations", asked.scenario, signal), classicalRun(asked.scenario, signal)];
      const [run, other] = await Promise.all(runs);
      signal.throwIfAborted();
      on.solved((solved = asked), run, other);
      followWithAnalysis();
    } catch (error) {
      if (!signal.aborted) on.failed(asked, error);
    } finally {
      clearTimeout(waiting);
    }
  }

  async function analyse(signal) {
    await pause(REST_MILLISECONDS);
    signal.throwIfAborted();
    const asked = solved;
    const json = { scenario: asked.scenario };
    on.rested();
    analysis.show({ method: "POST", path: "/v1/analyses", json, verb: "analyse" });
    const found = await post("/v1/analyses", json, signal).catch((error) => ({ equilibria: null, warnings: [error] }));
    if (!signal.aborted && asked === solved) on.analysed(found);
  }

  const followWithAnalysis = following(analyse, leaving, 0);
  return { solve: following(simulate, leaving), requests: [simulation.element, analysis.element] };
}

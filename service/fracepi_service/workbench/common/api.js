// Requests to the public routes, with the key. It is kept for this tab alone, and is never put into a link.

const KEY = "fracepi-key";

export const hasKeys = () => "needsKey" in document.body.dataset;
export const needsKey = () => hasKeys() && !sessionStorage.getItem(KEY);
export const keepKey = (key) => sessionStorage.setItem(KEY, key);
export const forgetKey = () => sessionStorage.removeItem(KEY);

/** Relative to the page, so that the service may lie under a proxy's prefix. */
export const addressOf = (path) => new URL(path.slice(1), document.baseURI).href;

export class ProblemError extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

export async function send(method, path, { json, file, signal, headers, key = sessionStorage.getItem(KEY) } = {}) {
  const given = { ...(json && { "Content-Type": "application/json" }), ...(key && { Authorization: `Bearer ${key}` }) };
  let response;
  try {
    response = await fetch(addressOf(path), {
      method,
      signal,
      headers: { ...given, ...headers },
      body: file ?? JSON.stringify(json),
    });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    const cure = file
      ? "Check that it is running, and that the file is still there and not too large."
      : "Check that it is running.";
    throw new ProblemError({ code: "unreachable", detail: `The service does not answer. ${cure}` });
  }
  if (response.ok) return response;
  if (response.status === 401 && key === sessionStorage.getItem(KEY)) {
    forgetKey();
    dispatchEvent(new Event("key-refused"));
  }
  const detail = `The service answered with the status ${response.status}. Try again shortly.`;
  throw new ProblemError({ status: response.status, detail, ...(await response.json().catch(() => ({}))) });
}

export const get = async (path, signal) => (await send("GET", path, { signal })).json();
export const post = async (path, json, signal) => (await send("POST", path, { json, signal })).json();

let models;
export const catalogue = async () => (models ??= await get("/v1/models"));

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Makes a function that runs `work` for the newest state, one run at a time, so that a late answer can never replace a
 * newer one. A quick run is left to finish, or a moving slider would never see an answer. A slow one is abandoned.
 */
export function following(work, leaving, patience = 400) {
  let running = null;
  let isWanted = false;
  leaving.addEventListener("abort", () => running?.controller.abort());
  return async function follow() {
    isWanted = true;
    if (running) {
      const { controller, since } = running;
      setTimeout(() => controller.abort(), since + patience - performance.now());
      return;
    }
    while (isWanted && !leaving.aborted) {
      isWanted = false;
      running = { controller: new AbortController(), since: performance.now() };
      try {
        await work(running.controller.signal);
      } catch (error) {
        if (error.name !== "AbortError") reportError(error);
      }
      running = null;
    }
  };
}

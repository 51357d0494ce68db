// Asking for an API key.

import { keepKey, send } from "./api.js";
import { attempt, card, field, h } from "./dom.js";

export function keyView(done) {
  const input = h("input", { type: "password", required: true, autofocus: true, autocomplete: "current-password" });
  const problem = h("div");
  const check = attempt(problem, async () => {
    const key = input.value.trim();
    const refusal = new Error("The service does not know this key. Check it, or ask whoever runs the service for one.");
    if (!/^[!-~]+$/.test(key)) throw refusal;
    await send("GET", "/v1/models", { key }).catch((error) =>
      Promise.reject(error.problem?.status === 401 ? refusal : error),
    );
    keepKey(key);
    done();
  });
  const onsubmit = (event) => {
    event.preventDefault();
    check();
  };
  const form = h("form", { onsubmit }, field("API key", input, "It is kept until you close this tab."), problem);
  form.append(h("button", { class: "primary" }, "Continue"));
  return h("div", { class: "narrow" }, card(null, h("h1", null, "This service needs a key"), form));
}

// Shows the view that the address names. Each view is a function of its route that returns an element.

import { forgetKey, needsKey } from "./common/api.js";
import { button, h, problemOf } from "./common/dom.js";
import { keyView } from "./common/key.js";
import { exploreView } from "./explore/view.js";
import { fitView } from "./fit/view.js";
import { datasetsView } from "./records/datasets.js";
import { jobsView } from "./records/jobs.js";
import { schedulesView } from "./records/schedules.js";

const VIEWS = new Map(
  Object.entries({
    explore: exploreView,
    fit: fitView,
    jobs: jobsView,
    datasets: datasetsView,
    schedules: schedulesView,
  }),
);
const main = document.querySelector("main");
const changeKey = document.querySelector("#change-key");
let leaving = new AbortController();

async function show({ takeFocus }) {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [path, query] = location.hash.slice(2).split("?");
  const [asked, item] = path.split("/");
  const name = VIEWS.has(asked) ? asked : "explore";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} · fracepi`;
  }
  changeKey.hidden = needsKey() || !("needsKey" in document.body.dataset);
  let content;
  try {
    const route = { item, query: new URLSearchParams(query), signal };
    content = needsKey() ? keyView(() => show({ takeFocus: true })) : await VIEWS.get(name)(route);
  } catch (error) {
    content = h(
      "section",
      { class: "card" },
      problemOf(error),
      h(
        "div",
        null,
        button("Try again", () => show({ takeFocus: true })),
      ),
    );
  }
  if (signal.aborted) return;
  main.replaceChildren(content);
  (main.querySelector("[autofocus]") ?? (takeFocus ? main : null))?.focus({ preventScroll: true });
}

addEventListener("hashchange", () => show({ takeFocus: true }));
addEventListener("key-refused", () => show({ takeFocus: true }));
changeKey.addEventListener("click", () => {
  forgetKey();
  // Nothing that one key has loaded may stay on show for the next.
  location.reload();
});
show({ takeFocus: false });

"""The workbench in a real Chromium: the time from a slider's move until the chart has been drawn again."""

import shutil

import numpy as np

from benchmarks.timing import shown
from tests.browser import launched

# It waits for the first stroke on the canvas after the move, and then for the drawing around it to end.
_MOVES = """async (label) => {
    const slider = document.querySelector(`input[type=range][aria-label="${label}"]`);
    const [stroke, send, times, requests] = [CanvasRenderingContext2D.prototype.stroke, window.fetch, [], []];
    let drawn, sent;
    CanvasRenderingContext2D.prototype.stroke = function (...given) { drawn?.(); return stroke.apply(this, given); };
    window.fetch = (...given) => { sent ??= given; return send(...given); };
    for (let move = 0; move < 25; move++) {
        await new Promise((rested) => setTimeout(rested, 300));
        const done = new Promise((resolve) => (drawn = resolve));
        sent = null;
        let began = performance.now();
        slider.stepDown(move % 10 < 5 ? 1 : -1);
        slider.dispatchEvent(new Event("input"));
        await done;
        times.push(performance.now() - began);
        await new Promise((rested) => setTimeout(rested, 300));
        began = performance.now();
        await (await send(sent[0], { ...sent[1], signal: null })).arrayBuffer();
        requests.push(performance.now() - began);
    }
    CanvasRenderingContext2D.prototype.stroke = stroke;
    window.fetch = send;
    return [times, requests];
}"""
CASES = [("seir", "order"), ("santos-case-1", "infectious_days"), ("age-groups", "beta")]


def move_to_redraw(bench):
    if not shutil.which("chromium"):
        return
    with launched() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.goto(f"http://127.0.0.1:{bench.service.port}/")
        for model, label in CASES:
            page.get_by_label("Model").select_option(model)
            page.wait_for_url(f"**model={model}&**")
            redraw, request = np.median(page.evaluate(_MOVES, label), axis=1) / 1000
            figure = f"{shown(redraw)} (at most 50 ms, or 3 requests): the request alone takes {shown(request)}"
            yield f"A slider of {model}", figure, redraw <= max(3 * request, 0.05)

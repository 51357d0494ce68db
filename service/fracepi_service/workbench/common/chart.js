// A chart by uPlot, with values on hover or by the arrow keys, a logarithmic axis, and downloads.

import { button, checkbox, download, h } from "./dom.js";
import { csv, dateOf, moment, number, tick } from "./format.js";

/** Okabe and Ito's colours, which colour-blind readers can tell apart. */
export const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"];
const AXIS = { stroke: "#46525e", font: "13px system-ui, sans-serif", labelFont: "13px system-ui, sans-serif" };
const RULES = { grid: { stroke: "#e6eaee", width: 1 }, ticks: { show: false } };
const DECADES = 9;

/** `show` takes {x, xLabel, xKind, lines}. `xKind` is "date" or "moment" for seconds, and a line has its `values`. */
export function chart(name, { isLog = false, onLog } = {}) {
  let plot, shown, layout;
  const canvas = h("div", { class: "canvas", tabindex: 0, role: "group", onkeydown: moveCursor });
  canvas.ariaLabel = `Chart of ${name}. The arrow keys read out its values.`;
  const log = checkbox("Log axis", isLog, ({ target }) => {
    isLog = target.checked;
    onLog?.(isLog);
    draw();
  });
  const tools = h(
    "div",
    { class: "row tools" },
    log,
    h("small", null, "Download"),
    button("PNG", asImage, { "aria-label": "Download PNG" }),
    button("CSV", asTable, { "aria-label": "Download CSV" }),
  );
  const element = h("div", { class: "chart", hidden: true }, canvas, tools);
  const size = () => ({
    width: canvas.clientWidth || 300,
    height: Math.min(380, Math.max(190, canvas.clientWidth * 0.5)),
  });
  new ResizeObserver(() => requestAnimationFrame(() => canvas.clientWidth && plot?.setSize(size()))).observe(element);

  const xText = (x) => (shown.xKind === "date" ? dateOf(x) : shown.xKind === "moment" ? moment(x * 1000) : number(x));

  function draw() {
    if (!shown) return;
    element.hidden = false;
    const top = Math.max(...shown.lines.map((line) => line.values.reduce((a, b) => Math.max(a, b), 0)));
    const drawn = (values) => (isLog ? values.map((y) => (y > top / 10 ** DECADES ? y : null)) : values);
    const data = [shown.x, ...shown.lines.map((line) => drawn(line.values))];
    const wanted = JSON.stringify([
      isLog && top > 0,
      shown.xKind,
      shown.xLabel,
      shown.lines.map((line) => [line.label, line.colour]),
    ]);
    if (wanted === layout) return plot.setData(data);
    layout = wanted;
    plot?.destroy();
    plot = new uPlot(settings(isLog && top > 0), data, canvas);
  }

  function settings(isLog) {
    const time = {
      time: Boolean(shown.xKind),
      range: (_, low, high) => (low < high ? [low, high] : [low - 86400, high + 86400]),
    };
    const fromZero = (_, low, high) =>
      low < 0 || high > 0 ? [Math.min(0, 1.05 * low), Math.max(0, 1.05 * high)] : [0, 1];
    const ticks = (_, values) => values.map(tick);
    const decades = (_, values) =>
      values.map((y) => (Math.abs(Math.log10(y) - Math.round(Math.log10(y))) < 1e-9 ? y : null));
    return {
      ...size(),
      padding: [10, 30, 0, 0],
      cursor: { y: false, drag: { x: false, y: false } },
      scales: { x: time, y: isLog ? { distr: 3 } : { range: fromZero } },
      ...(shown.xKind === "date" && { tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "UTC") }),
      axes: [
        {
          ...AXIS,
          ...RULES,
          space: 80,
          size: 28,
          ...(shown.xKind ? { values: dateTicks } : { values: ticks, label: shown.xLabel, labelSize: 20 }),
        },
        {
          ...AXIS,
          ...RULES,
          size: 56,
          values: ticks,
          ...(isLog && { filter: decades, grid: { ...RULES.grid, filter: decades } }),
        },
      ],
      series: [
        { label: shown.xLabel, value: (_, x) => (x == null ? "–" : xText(x)) },
        ...shown.lines.map(({ label, colour, isDashed, hasPoints }) => ({
          label,
          stroke: colour,
          pxAlign: 0,
          width: isDashed || hasPoints ? 1.5 : 2.5,
          dash: isDashed ? [6 * devicePixelRatio, 4 * devicePixelRatio] : [],
          points: { show: Boolean(hasPoints) && shown.x.length < 200, fill: colour },
          spanGaps: !isLog,
          value: (_, y) => number(y),
        })),
      ],
      legend: { markers: { width: 2, dash: (_, at) => (shown.lines[at - 1]?.isDashed ? "dashed" : "solid") } },
    };
  }

  function dateTicks(_, values, _axis, _space, step) {
    const parts = step >= 28 * 86400 ? { month: "short", year: "numeric" } : { day: "numeric", month: "short" };
    const clock = step < 86400 &&
      shown.xKind === "moment" && { hour: "2-digit", minute: "2-digit", ...(step < 60 && { second: "2-digit" }) };
    const format = new Intl.DateTimeFormat(
      "en-GB",
      clock || { ...parts, ...(shown.xKind === "date" && { timeZone: "UTC" }) },
    );
    return values.map((x) => format.format(x * 1000)).map((text, at, all) => (text === all[at - 1] ? "" : text));
  }

  function moveCursor(event) {
    const last = shown.x.length - 1;
    const step = Math.ceil(last / 100);
    const now = plot.cursor.idx ?? -step;
    const to = { ArrowLeft: now - step, ArrowRight: now + step, Home: 0, End: last }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    canvas.querySelector(".u-legend").ariaLive = "polite";
    plot.setCursor({ left: Math.max(0, plot.valToPos(shown.x[Math.min(Math.max(to, 0), last)], "x")), top: 1 });
  }

  function asTable() {
    const rows = shown.x.map((x, at) => [shown.xKind ? xText(x) : x, ...shown.lines.map((line) => line.values[at])]);
    download(`${name}.csv`, csv([[shown.xLabel, ...shown.lines.map((line) => line.label)], ...rows]));
  }

  /** The legend is no part of the canvas, so it is drawn underneath. */
  function asImage() {
    const [source, scale] = [plot.ctx.canvas, devicePixelRatio];
    const image = h("canvas", { width: source.width, height: source.height + scale * (20 * shown.lines.length + 10) });
    const pen = image.getContext("2d");
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, image.width, image.height);
    pen.drawImage(source, 0, 0);
    pen.scale(scale, scale);
    Object.assign(pen, { font: AXIS.font, fillStyle: AXIS.stroke, lineWidth: 2, textBaseline: "middle" });
    shown.lines.forEach((line, at) => {
      const y = source.height / scale + 12 + 20 * at;
      pen.strokeStyle = line.colour;
      pen.setLineDash(line.isDashed ? [6, 4] : []);
      pen.stroke(new Path2D(`M56 ${y} h28`));
      pen.fillText(line.label, 92, y);
    });
    image.toBlob((blob) => download(`${name}.png`, blob));
  }

  return {
    element,
    show(content) {
      shown = content;
      draw();
    },
  };
}

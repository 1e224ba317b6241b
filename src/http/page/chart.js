// A line chart in SVG. Its caption reads out the values under the pointer, a tap or the arrow keys.

import { html, part, svg } from "./dom.js";

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {"main" | "frontier" | "guide"} style
 * @property {(number | null)[]} values One for each x, and null where it is unknown.
 * @property {([number, number] | null)[]} [band]
 * @property {boolean} [steps] Whether a value holds until the next.
 * @property {boolean} [shadesAbove] Whether what lies above it is tinted.
 * @property {boolean} [fixed] Whether its name says its value.
 *
 * @typedef {object} Chart
 * @property {string} label What it shows, for those who cannot see it.
 * @property {number[]} xs In rising order.
 * @property {Series[]} series
 * @property {number} top
 * @property {number} [bottom] 0, unless it is given.
 * @property {boolean} [logarithmic]
 * @property {string} xTitle
 * @property {string} yTitle
 * @property {(y: number) => string} [yTick] Where it differs from `yText`.
 * @property {number} height
 * @property {number[]} xSteps The distances that ticks may have.
 * @property {(x: number, step: number) => string} xTick
 * @property {(x: number) => string} xText
 * @property {(y: number) => string} yText
 * @property {{x: number, y: number, text: string}} [dot]
 * @property {(from: number, to: number) => void} [zoom] Takes the stretch that the reader has dragged across.
 */

const MARGIN = { left: 60, right: 12, top: 12, bottom: 40 };
/** A drag that is shorter than this is a click. */
const LEAST_DRAG_PIXELS = 12;
export const ROUND_STEPS = [-5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5].flatMap((power) => [1, 2, 5].map((digit) => Number(`${digit}e${power}`)));

/** The x that each chart's reader has picked, which a redraw keeps. @type {Map<string, number>} */
const cursors = new Map();
/** The chart that is being dragged across, and the x at which that began. @type {{id: string, x: number} | null} */
let drag = null;

/** @param {number} from @param {number} to @param {number[]} steps @param {number} most */
function ticks(from, to, steps, most) {
  const step = steps.find((step) => (to - from) / step <= most) ?? (to - from) / most;
  const first = Math.ceil(from / step);
  return { step, values: Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step) };
}

/** @param {Chart} chart */
function heights({ bottom = 0, top, logarithmic }) {
  if (!logarithmic) return ticks(bottom, top, ROUND_STEPS.filter((step) => top < 5 || step >= 1), 5).values;
  const round = ROUND_STEPS.filter((y) => y >= bottom && y <= top);
  return round.length > 7 ? round.filter((y) => y.toExponential().startsWith("1")) : round;
}

/** The unbroken runs of known values, as indexes. @param {unknown[]} values */
function stretches(values) {
  /** @type {number[][]} */
  const runs = [];
  values.forEach((value, i) => {
    if (value === null) return;
    if (i === 0 || values[i - 1] === null) runs.push([]);
    runs[runs.length - 1].push(i);
  });
  return runs;
}

/** @param {Series} series @param {(i: number, y: number) => string} at */
function shapes({ style, values, band, steps, shadesAbove }, at) {
  const edge = (/** @type {number[]} */ run, /** @type {number} */ side) => run.map((i) => at(i, band?.[i]?.[side] ?? 0));
  const areas = stretches(band ?? []).map((run) => `M${[...edge(run, 0), ...edge(run, 1).reverse()].join("L")}Z`);
  const above = (/** @type {number[]} */ run) => `M${[...run.map((i) => at(i, values[i] ?? 0)), ...run.toReversed().map((i) => at(i, Infinity))].join("L")}Z`;
  if (shadesAbove) areas.push(...stretches(values).map(above));
  const corner = (/** @type {number} */ i, /** @type {number} */ nth) =>
    (steps && nth > 0 ? [values[i - 1], values[i]] : [values[i]]).map((y) => at(i, y ?? 0));
  const lines = stretches(values).map((run) => `M${run.flatMap(corner).join("L")}`);
  return [svg("path", { class: `band ${style}`, d: areas.join("") }), svg("path", { class: `line ${style}`, d: lines.join("") })];
}

/** @param {Chart} chart */
function legend(chart) {
  return chart.series.map(({ name, style }) => html("span", { class: `series ${style}` }, name));
}

/** @param {Chart} chart @param {number} index */
function readout(chart, index) {
  const entry = (/** @type {Series} */ { name, style, values, band, fixed }) => {
    const [value, range] = [values[index], band?.[index]];
    const reading = fixed ? "" : ` ${value === null ? "unknown" : chart.yText(value)}`;
    const interval = band ? [html("span", { class: `interval ${style}` }, `90% sure: ${range ? range.map(chart.yText).join(" to ") : "unknown"}`)] : [];
    return [html("span", { class: `series ${style}` }, name + reading), ...interval];
  };
  return [...chart.series.flatMap(entry), html("span", {}, chart.xText(chart.xs[index]))];
}

/** Draws `chart` into the figure `id`, or says why there is none. @param {string} id @param {Chart | string} chart */
export function draw(id, chart) {
  const frame = part(id);
  if (drag?.id === id) return;
  if (typeof chart === "string") return frame.replaceChildren(html("p", {}, chart));
  const { xs, top, bottom = 0, height, dot } = chart;
  const stretch = chart.logarithmic ? Math.log : Number;
  const [width, from, to] = [frame.clientWidth, xs[0], xs[xs.length - 1]];
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const px = (/** @type {number} */ x) => MARGIN.left + ((x - from) / (to - from)) * (right - MARGIN.left);
  const rise = (/** @type {number} */ y) => stretch(Math.min(Math.max(y, bottom), top)) - stretch(bottom);
  const py = (/** @type {number} */ y) => floor - (rise(y) / rise(top)) * (floor - MARGIN.top);

  const across = ticks(from, to, chart.xSteps, Math.max(width / 110, 3));
  const cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: floor, visibility: "hidden" });
  const selection = svg("rect", { class: "selection", y: MARGIN.top, height: floor - MARGIN.top });
  const picture = svg(
    "svg",
    { width, height, role: "img", "aria-label": chart.label, tabindex: 0 },
    ...heights(chart).flatMap((y) => [
      svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: py(y), y2: py(y) }),
      svg("text", { x: MARGIN.left - 6, y: py(y) + 4, "text-anchor": "end" }, (chart.yTick ?? chart.yText)(y)),
    ]),
    ...across.values
      .filter((x) => px(x) < width - 36)
      .map((x) => svg("text", { x: px(x), y: floor + 17, "text-anchor": "middle" }, chart.xTick(x, across.step))),
    svg("text", { x: (MARGIN.left + right) / 2, y: height - 4, "text-anchor": "middle" }, chart.xTitle),
    svg("text", { transform: `translate(11 ${floor / 2}) rotate(-90)`, "text-anchor": "middle" }, chart.yTitle),
    ...chart.series.toReversed().flatMap((series) => shapes(series, (i, y) => `${px(xs[i]).toFixed(1)},${py(y).toFixed(1)}`)),
    selection,
    cursor,
  );
  if (dot) {
    const [x, y, side] = [px(dot.x), py(dot.y), px(dot.x) > width / 2 ? -1 : 1];
    const place = { x: x + 8 * side, y: y < height / 2 ? y + 20 : y - 10, "text-anchor": side < 0 ? "end" : "start" };
    picture.append(svg("circle", { class: "dot", cx: x, cy: y, r: 6 }), svg("text", place, dot.text));
  }

  const caption = html("figcaption", {});
  const nearest = (/** @type {number} */ x) => xs.reduce((best, own, i) => (Math.abs(own - x) <= Math.abs(xs[best] - x) ? i : best), 0);
  const picked = () => nearest(cursors.get(id) ?? dot?.x ?? to);
  const pick = (/** @type {number | undefined} */ x) => {
    if (x === undefined) cursors.delete(id);
    else cursors.set(id, x);
    const place = String(px(xs[picked()]));
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, place);
    cursor.setAttribute("visibility", x === undefined ? "hidden" : "visible");
    // A dot has its own label, and a reading from beside it would seem to disagree.
    caption.replaceChildren(...(dot && x === undefined ? legend(chart) : readout(chart, picked())));
  };
  const under = (/** @type {PointerEvent} */ { clientX }) => {
    const share = (clientX - picture.getBoundingClientRect().left - MARGIN.left) / (right - MARGIN.left);
    return from + Math.min(Math.max(share, 0), 1) * (to - from);
  };
  const dragged = (/** @type {PointerEvent} */ event) => [drag?.x ?? under(event), under(event)].sort((a, b) => a - b);
  picture.addEventListener("pointerdown", (event) => {
    pick(under(event));
    // A finger that slides reads the values, since it cannot hover.
    if (!chart.zoom || event.pointerType !== "mouse" || event.button !== 0) return;
    drag = { id, x: under(event) };
    picture.setPointerCapture(event.pointerId);
  });
  picture.addEventListener("pointermove", (event) => {
    pick(under(event));
    const [left, end] = dragged(event).map(px);
    selection.setAttribute("x", String(left));
    selection.setAttribute("width", String(end - left));
  });
  picture.addEventListener("pointerup", (event) => {
    const [first, last] = dragged(event);
    drag = null;
    if (px(last) - px(first) >= LEAST_DRAG_PIXELS) chart.zoom?.(first, last);
  });
  picture.addEventListener("lostpointercapture", () => (drag = null));
  // A finger leaves as soon as it is lifted, and its reading is to stay.
  picture.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && pick(undefined));
  picture.addEventListener("keydown", ({ key }) => {
    if (key === "Escape") pick(undefined);
    if (key === "ArrowLeft") pick(xs[Math.max(picked() - 1, 0)]);
    if (key === "ArrowRight") pick(xs[Math.min(picked() + 1, xs.length - 1)]);
  });
  const kept = cursors.get(id);
  pick(kept !== undefined && kept >= from && kept <= to ? kept : undefined);

  const hadFocus = frame.contains(document.activeElement);
  frame.replaceChildren(picture, caption);
  if (hadFocus) picture.focus({ preventScroll: true });
}

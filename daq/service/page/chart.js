/** @file Lines and dots on two axes, as SVG. All lengths are in pixels. */

import { makeAxis } from "./axis.js";

const MARGIN = { left: 46, right: 14, top: 22, bottom: 36 };
const X_TICK_SPACING = 90;
const Y_TICK_SPACING = 55;
const FEWEST_X_STEPS = 3;
const FEWEST_Y_STEPS = 2;
const DOT_RADIUS = 4.5;

/**
 * @typedef {object} Series One line, or one set of dots.
 * @property {"line" | "dot"} kind
 * @property {Array<[number | null, number | null]>} points Each as [x, y]. Null is not known.
 * @property {string} [className] The CSS classes that colour it.
 * @property {number} [radius] The size of its dots.
 * @property {string} [title] A text beside its line.
 * @property {number} [titleAt] How far along the line the title stands, as a share below 1.
 */

/**
 * Draw a chart that fills `svg`.
 *
 * @param {SVGElement} svg
 * @param {Series[]} allSeries Later ones are drawn on top.
 * @param {object} options
 * @param {string} options.xLabel
 * @param {string} options.yLabel
 * @param {[number, number]} [options.xRange] Without it, the x axis fits the points.
 * @param {boolean} [options.yFromZero]
 */
export function drawChart(svg, allSeries, { xLabel, yLabel, xRange, yFromZero = true }) {
  const frame = frameOf(svg);
  const points = allSeries.flatMap((series) => series.points).filter(isKnown);
  const xValues = xRange ?? points.map(([x]) => x);
  const yValues = points.map(([, y]) => y);
  const xAxis = makeAxis(xValues, {
    start: frame.left,
    end: frame.right,
    steps: Math.max(frame.width / X_TICK_SPACING, FEWEST_X_STEPS),
    fromZero: true,
  });
  const yAxis = makeAxis(yValues, {
    start: frame.bottom,
    end: frame.top,
    steps: Math.max(frame.height / Y_TICK_SPACING, FEWEST_Y_STEPS),
    fromZero: yFromZero,
  });
  const toPixels = ([x, y]) => ({ x: xAxis.pixelOf(x), y: yAxis.pixelOf(y) });
  svg.replaceChildren(
    ...xGrid(xAxis, frame),
    ...yGrid(yAxis, frame),
    label(xLabel, { x: frame.right, y: frame.height - 3, "text-anchor": "end" }),
    label(yLabel, { x: 0, y: 11 }),
    ...allSeries.flatMap((series) => seriesShapes(series, toPixels)),
  );
}

/** The size of a chart, and the edges of the area inside its margins. */
function frameOf(svg) {
  const { width, height } = svg.getBoundingClientRect();
  return {
    width,
    height,
    left: MARGIN.left,
    right: width - MARGIN.right,
    top: MARGIN.top,
    bottom: height - MARGIN.bottom,
  };
}

/** Whether a point has both its values. */
function isKnown([x, y]) {
  return x !== null && y !== null;
}

/** An upright line for each tick of the x axis, with its number below. */
function xGrid(axis, frame) {
  return axis.ticks.flatMap((tick) => {
    const x = axis.pixelOf(tick);
    return [
      shape("line", { class: "grid", x1: x, x2: x, y1: frame.top, y2: frame.bottom }),
      label(tick, { x, y: frame.bottom + 15, "text-anchor": "middle" }),
    ];
  });
}

/** A level line for each tick of the y axis, with its number on the left. */
function yGrid(axis, frame) {
  return axis.ticks.flatMap((tick) => {
    const y = axis.pixelOf(tick);
    return [
      shape("line", { class: "grid", x1: frame.left, x2: frame.right, y1: y, y2: y }),
      label(tick, { x: frame.left - 6, y: y + 4, "text-anchor": "end" }),
    ];
  });
}

/** The shapes that draw one series. */
function seriesShapes(series, toPixels) {
  return series.kind === "dot" ? dots(series, toPixels) : titledLine(series, toPixels);
}

/** A circle for each known point. */
function dots({ points, className = "", radius = DOT_RADIUS }, toPixels) {
  const centres = points.filter(isKnown).map(toPixels);
  return centres.map(({ x, y }) =>
    shape("circle", { class: `dot ${className}`, cx: x, cy: y, r: radius }),
  );
}

/** A line through the points, and its title if it has one. */
function titledLine({ points, className = "", title, titleAt = 0 }, toPixels) {
  const line = shape("path", { class: `line ${className}`, d: pathThrough(points, toPixels) });
  const known = points.filter(isKnown);
  if (!title || known.length === 0) {
    return [line];
  }
  const anchor = toPixels(known[Math.floor(known.length * titleAt)]);
  return [line, label(title, { x: anchor.x + 6, y: anchor.y - 10 })];
}

/** The SVG path through the points. A missing value breaks the line. */
function pathThrough(points, toPixels) {
  let path = "";
  let penIsDown = false;
  for (const point of points) {
    if (isKnown(point)) {
      const { x, y } = toPixels(point);
      const command = penIsDown ? "L" : "M";
      path += `${command}${x} ${y}`;
    }
    penIsDown = isKnown(point);
  }
  return path;
}

/** A new SVG text. */
function label(text, attributes) {
  const node = shape("text", attributes);
  node.textContent = text;
  return node;
}

/** A new SVG element. */
function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    node.setAttribute(name, value);
  }
  return node;
}

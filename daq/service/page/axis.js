/** @file A chart's axis: its range, its round ticks, and where a value lies on it. */

// A quiet signal must not be magnified until its noise fills the chart.
const LEAST_SPAN_SHARE = 0.04;
const ROUND_FACTORS = [1, 2, 5, 10];
// A round step may fall this much short, so that a rounding error does not select the next one.
const STEP_TOLERANCE = 0.999;
// Noise just under a tick, such as zero, does not add a whole step below it.
const UNDERSHOOT_STEPS = 0.02;
// Enough for any tick, and few enough to turn 0.30000000000000004 into 0.3.
const TICK_DIGITS = 10;

/**
 * An axis that covers `values`, as its `ticks` and the function `pixelOf`.
 *
 * @param {number[]} values
 * @param {object} layout
 * @param {number} layout.start The pixel of the lowest tick.
 * @param {number} layout.end The pixel of the highest tick.
 * @param {number} layout.steps About how many steps there is room for.
 * @param {boolean} layout.fromZero Whether the axis reaches down to zero.
 */
export function makeAxis(values, { start, end, steps, fromZero }) {
  const { low, high } = rangeOf(values, fromZero);
  const step = roundStep((high - low) / steps);
  const first = Math.floor(low / step + UNDERSHOOT_STEPS);
  const last = Math.ceil(high / step);
  const ticks = [];
  for (let index = first; index <= last; index += 1) {
    ticks.push(Number((index * step).toPrecision(TICK_DIGITS)));
  }
  const pixelOf = (value) => {
    const share = (value / step - first) / (last - first);
    return start + share * (end - start);
  };
  return { ticks, pixelOf };
}

/** The lowest and the highest value that an axis must show. */
function rangeOf(values, fromZero) {
  if (values.length === 0) {
    return { low: 0, high: 1 };
  }
  const high = Math.max(...values);
  if (fromZero) {
    const low = Math.min(...values, 0);
    return { low, high: high + missingSpan(low, high) };
  }
  const low = Math.min(...values);
  const margin = missingSpan(low, high) / 2;
  return { low: low - margin, high: high + margin };
}

/** How much wider a range must be made, if its values hardly differ. */
function missingSpan(low, high) {
  const leastSpan = LEAST_SPAN_SHARE * Math.max(Math.abs(low), Math.abs(high));
  if (low === high) {
    return Math.max(leastSpan, 1);
  }
  return Math.max(leastSpan - (high - low), 0);
}

/** The next step from `roughStep` up that is 1, 2 or 5 times a power of ten. */
function roundStep(roughStep) {
  const power = 10 ** Math.floor(Math.log10(roughStep));
  const steps = ROUND_FACTORS.map((factor) => factor * power);
  return steps.find((step) => step >= roughStep * STEP_TOLERANCE);
}

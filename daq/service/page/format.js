/** @file Numbers, times and keys as text for people. */

/**
 * A number to `digits` significant digits, or a dash if there is none. A large number keeps all
 * its whole digits, and a number below 1 gets no more decimals than 1 would.
 */
export function formatNumber(value, digits = 4) {
  if (value === null || value === undefined) {
    return "–";
  }
  const magnitude = Math.floor(Math.log10(Math.max(Math.abs(value), 1)));
  const decimals = Math.max(digits - 1 - magnitude, 0);
  // Rounding first keeps a tiny negative number from showing as "-0.000".
  const rounded = Number(value.toFixed(decimals));
  return rounded.toFixed(decimals);
}

/** The time of day, on a 24-hour clock. */
export function formatTime(time) {
  return new Date(time).toLocaleTimeString([], { hour12: false });
}

/** The date and the time of day, in the browser's short form. */
export function formatDateAndTime(time) {
  return new Date(time).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
}

/** A duration as minutes and seconds, such as "12:05". */
export function formatDuration(totalSeconds) {
  const minutes = Math.floor(totalSeconds / 60);
  const seconds = Math.floor(totalSeconds % 60);
  return `${minutes}:${String(seconds).padStart(2, "0")}`;
}

/** A quality or a flag in words: "loop fault" for "loop_fault". */
export function formatKey(key) {
  return key.replaceAll("_", " ");
}

/** @file How the rig stands: the header, the alerts, the warnings and the events. */

import { byId, setLines, setText } from "./dom.js";
import { formatDateAndTime, formatTime } from "./format.js";
import { hasScannedChannels } from "./rig.js";

const LARGEST_CLOCK_DIFFERENCE_MS = 120_000;

/** When the last state arrived, or null before the first. */
let lastStateTime = null;

/** Show the rig's name. */
export function showRigName(rig) {
  document.title = rig.name;
  byId("name").textContent = rig.name;
}

/** Show a state that has just arrived. */
export function showStatus(rig, state) {
  lastStateTime = Date.now();
  document.body.classList.remove("old");
  byId("link").hidden = true;
  byId("simulated").hidden = !state.simulated;
  byId("steady").classList.toggle("on", state.steady);
  setText(byId("steady"), steadinessText(rig, state));
  showTrip(state.tripped);
  // The interlock's own reset clears the drive's fault too.
  byId("drive-fault").hidden = !state.drive_fault || Boolean(state.tripped);
  byId("rig-file").hidden = !state.rig_file_changed;
  showClock(state);
  setLines(byId("problems"), "p", state.warnings);
  setLines(byId("events"), "li", state.events.toReversed().map(eventText));
}

/** Mark every live value as old, and say since when. */
export function showLinkLost() {
  document.body.classList.add("old");
  byId("steady").classList.remove("on");
  setText(byId("steady"), "no link");
  if (lastStateTime === null) {
    return;
  }
  const time = formatTime(lastStateTime);
  byId("link").hidden = false;
  setText(
    byId("link"),
    `No link to the rig. These values are OLD, from ${time}. Stop may not reach it. Reconnecting…`,
  );
}

/** Whether the readings are steady, and if not, why. */
function steadinessText(rig, state) {
  if (!hasScannedChannels(rig)) {
    return "readings are typed in";
  }
  if (state.steady) {
    return "steady";
  }
  if (state.unrest === null) {
    return "not steady: no scan";
  }
  return `not steady: ${state.unrest}`;
}

/** Show why an interlock has tripped, or with null hide the alert. */
function showTrip(reason) {
  byId("trip").hidden = !reason;
  setText(byId("trip-text"), reason ? `Interlock tripped: ${reason}` : "");
}

/** Offer this device's time to a rig that has none, or got another from a wrong device. */
function showClock(state) {
  const differs = Math.abs(Date.parse(state.time) - Date.now()) > LARGEST_CLOCK_DIFFERENCE_MS;
  byId("clock").hidden = !(state.clock === "unknown" || (state.clock === "given" && differs));
  const rig = formatDateAndTime(state.time);
  const here = formatDateAndTime(Date.now());
  setText(
    byId("clock-text"),
    `The rig's clock may be wrong. It says ${rig}, and this device says ${here}.`,
  );
}

/** One line of the list of events. */
function eventText(event) {
  return `${formatTime(event.time)} ${event.message}`;
}

/**
 * @file The page's entry point: it connects the controls, and passes the stream on to each part.
 *
 * A part's `build` gets the rig's description from /api/rig, and its `show` each live state.
 */

import { clearError, handler, onClick, showError } from "./actions.js";
import { api } from "./api.js";
import { calibrate } from "./calibration.js";
import * as channels from "./channels.js";
import * as curve from "./curve.js";
import { byId } from "./dom.js";
import * as downloads from "./downloads.js";
import * as outputs from "./outputs.js";
import * as prompts from "./prompts.js";
import * as recording from "./recording.js";
import * as runs from "./runs.js";
import * as status from "./status.js";
import { stopRig } from "./stop.js";
import { followStream } from "./stream.js";
import * as tiles from "./tiles.js";
import * as trend from "./trend.js";
import { zero } from "./zeroing.js";

/** The rig's description, or null before the first connection. */
let rig = null;

/** The service's count of changes to its runs, when they were last fetched. */
let fetchedChanges = null;

/** Build the page for a rig. If the rig is unchanged, what the operator has typed stays. */
function onConnected(description) {
  // A restarted service counts its changes from 0 again.
  fetchedChanges = null;
  if (JSON.stringify(description) === JSON.stringify(rig)) {
    return;
  }
  rig = description;
  status.build(rig);
  recording.build(rig);
  tiles.build(rig);
  outputs.build(rig);
  trend.build(rig);
  curve.build(rig);
  downloads.build();
}

/** Show a live state, and fetch the runs again if they have changed. */
function onState(state) {
  status.show(rig, state);
  recording.show(state);
  prompts.show(rig, state);
  tiles.show(rig, state);
  outputs.show(state);
  channels.show(rig, state);
  trend.show(state);
  curve.show(state);
  runs.followNewRun(state);
  if (state.changes !== fetchedChanges) {
    fetchedChanges = state.changes;
    runs.refresh().catch(showError);
  }
}

/** Give each control of index.html its action. */
function connectControls() {
  onClick("stop", () => stopRig(rig));
  onClick("reset", () => api("POST", "reset"));
  onClick("dismiss", clearError);
  onClick("start", recording.startRun);
  onClick("point", () => recording.takePoint());
  onClick("now", recording.takePointNow);
  onClick("finish", recording.finishRun);
  onClick("start-sequence", recording.startSequence);
  onClick("pause", recording.togglePause);
  onClick("zero", () => zero(rig));
  onClick("calibrate", () => calibrate(rig));
  onClick("more", runs.listOlderRuns);

  const compareWithChosenRun = () => curve.compareWith(byId("behind").value);
  byId("behind").addEventListener("change", handler(compareWithChosenRun));

  byId("typed").addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      // Unlike a call of takePoint, a click does nothing while the button is disabled.
      byId("point").click();
    }
  });
}

connectControls();
followStream({ onConnected, onState, onLost: status.showLinkLost });

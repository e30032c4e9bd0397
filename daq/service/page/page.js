/**
 * @file The page's entry point: it connects the controls, and passes the stream on to each part.
 *
 * Each part is built from the rig's description in /api/rig, and then shows every live state.
 */

import { clearError, handler, onClick, showError } from "./actions.js";
import { api } from "./api.js";
import { calibrate } from "./calibration.js";
import { showChannels } from "./channels.js";
import { buildCurve, compareWith, showLivePoint } from "./curve.js";
import { byId } from "./dom.js";
import { buildDownloads } from "./downloads.js";
import { buildOutputs, showOutputs } from "./outputs.js";
import { showPrompt } from "./prompts.js";
import {
  buildRunCard,
  finishRun,
  showRunCard,
  startRun,
  startSequence,
  takePoint,
  takePointNow,
  togglePause,
} from "./recording.js";
import { followNewRun, listOlderRuns, refreshRuns } from "./runs.js";
import { showLinkLost, showRigName, showStatus } from "./status.js";
import { stopRig } from "./stop.js";
import { followStream } from "./stream.js";
import { buildTiles, showTiles } from "./tiles.js";
import { buildTrend, showTrend } from "./trend.js";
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
  showRigName(rig);
  buildRunCard(rig);
  buildTiles(rig);
  buildOutputs(rig);
  buildTrend(rig);
  buildCurve(rig);
  buildDownloads();
}

/** Show a live state, and fetch the runs again if they have changed. */
function onState(state) {
  showStatus(rig, state);
  showRunCard(state);
  showPrompt(rig, state);
  showTiles(rig, state);
  showOutputs(state);
  showChannels(rig, state);
  showTrend(state);
  showLivePoint(state);
  followNewRun(state);
  if (state.changes !== fetchedChanges) {
    fetchedChanges = state.changes;
    refreshRuns().catch(showError);
  }
}

/** Give each control of index.html its action. */
function connectControls() {
  onClick("stop", () => stopRig(rig));
  onClick("reset", () => api("POST", "reset"));
  onClick("reset-drive", () => api("POST", "reset"));
  onClick("reload", () => api("POST", "reload"));
  onClick("set-clock", () => api("PUT", "clock", { body: { time: new Date().toISOString() } }));
  onClick("dismiss", clearError);
  onClick("start", startRun);
  onClick("point", () => takePoint());
  onClick("now", takePointNow);
  onClick("finish", finishRun);
  onClick("start-sequence", startSequence);
  onClick("pause", togglePause);
  onClick("zero", () => zero(rig));
  onClick("calibrate", () => calibrate(rig));
  onClick("more", listOlderRuns);

  const compareWithChosenRun = () => compareWith(byId("behind").value);
  byId("behind").addEventListener("change", handler(compareWithChosenRun));

  byId("typed").addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      // Unlike a call of takePoint, a click does nothing while the button is disabled.
      byId("point").click();
    }
  });
}

connectControls();
followStream({ onConnected, onState, onLost: showLinkLost });

/** @file What the STOP button does. */

import { api } from "./api.js";

const STOP_TIMEOUT_MS = 30_000;
const NOT_CONFIRMED = 503;

/**
 * A browser has six connections to a host, and makes further requests wait. Requests without
 * cookies have six of their own, which nothing but STOP uses.
 */
async function sendStop() {
  const signal = AbortSignal.timeout(STOP_TIMEOUT_MS);
  try {
    await api("POST", "stop", { signal, credentials: "omit" });
  } catch (error) {
    if (error.cause === NOT_CONFIRMED) {
      throw error;
    }
    // A proxy in front of the service may need its cookie or login.
    await api("POST", "stop", { signal });
  }
}

/** Have the service write the safe state. Throws if the pump may still be running. */
export async function stopRig(rig) {
  try {
    await sendStop();
  } catch (error) {
    throw new Error(`STOP IS NOT CONFIRMED. Use the emergency stop.\n${error.message}`);
  }
  // STOP works before the rig's description has arrived.
  if (!rig) {
    return;
  }
  const stopsNothing = Object.values(rig.outputs).every((output) => output.safe === "hold");
  if (stopsNothing) {
    throw new Error("This rig has no output to stop. STOP THE PUMP BY HAND.");
  }
}

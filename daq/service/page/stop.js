/** @file What the STOP button does. */

import { api } from "./api.js";

const STOP_TIMEOUT_MS = 15_000;

/** Have the service write the safe state. Throws if the pump may still be running. */
export async function stopRig(rig) {
  try {
    await api("POST", "stop", { signal: AbortSignal.timeout(STOP_TIMEOUT_MS) });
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

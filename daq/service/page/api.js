/** @file Requests to the service, with its token. */

import { askForValues } from "./dialog.js";
import { textField } from "./fields.js";

const TOKEN_STORAGE_KEY = "pumpdaq-token";
const UNAUTHORIZED = 401;

let token = localStorage.getItem(TOKEN_STORAGE_KEY);
let tokenWasRefused = false;

/**
 * Send a request to a path under /api, and give the response. A failure throws an Error whose
 * message is for the operator.
 */
export async function request(method, path, { body, signal, credentials } = {}) {
  const options = { method, signal, credentials, headers: {} };
  if (token) {
    options.headers.Authorization = `Bearer ${token}`;
  }
  if (body) {
    options.headers["Content-Type"] = "application/json";
    options.body = JSON.stringify(body);
  }
  let response;
  try {
    response = await fetch(`api/${path}`, options);
  } catch {
    throw new Error("The rig cannot be reached.");
  }
  // A proxy that misses its own login says nothing about our token.
  if (response.status === UNAUTHORIZED && credentials !== "omit") {
    token = null;
    tokenWasRefused = true;
  }
  if (!response.ok) {
    throw new Error(await reasonForRefusal(response), { cause: response.status });
  }
  return response;
}

/** Send a request as `request` does, and give the response's JSON. */
export async function api(method, path, options) {
  const response = await request(method, path, options);
  return response.json();
}

/** Ask the operator for the token, if the service needs one and the page has none. */
export async function signIn(signal) {
  if (token || !(await needsToken(signal))) {
    return;
  }
  const text = tokenWasRefused
    ? "That token is wrong. Enter the value of PUMPDAQ_TOKEN in pumpdaq.env."
    : "Enter the token for this rig.";
  const field = textField("token", "Token", { type: "password" });
  const values = await askForValues(text, "Connect", [field]);
  token = values?.token.trim();
  tokenWasRefused = false;
  if (token) {
    localStorage.setItem(TOKEN_STORAGE_KEY, token);
  }
}

/** Whether the service has a token set. */
async function needsToken(signal) {
  // `request` would throw on the 503 of a service in bad health, whose page must still open.
  const response = await fetch("api/health", { signal });
  const health = await response.json();
  return health.needs_token;
}

/** The service's own message for a failed request, or else the name of the HTTP status. */
async function reasonForRefusal(response) {
  const body = await response.json().catch(() => ({}));
  return body.detail ?? response.statusText;
}

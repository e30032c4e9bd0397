/** @file What a sequence asks of the operator: a yes or a no, or typed readings. */

import { clearError, showError } from "./actions.js";
import { api } from "./api.js";
import { ask, askForValues, CONFIRM, withdrawQuestion } from "./dialog.js";
import { readingFields } from "./fields.js";

const DENY = "deny";

/** The id of the prompt that has been asked. Setting it to null has an open prompt asked again. */
let askedId = null;

/** What was last typed for each channel. */
const lastReadings = {};

/** Ask a new prompt, and withdraw one that has ended or was answered on another screen. */
export function showPrompt(rig, state) {
  const prompt = state.sequence?.prompt;
  const promptId = prompt?.id ?? null;
  if (promptId === askedId) {
    return;
  }
  if (askedId !== null) {
    withdrawQuestion();
  }
  askedId = promptId;
  if (prompt) {
    askAndSend(prompt, rig, state.run);
  }
}

/** Ask a prompt, and send its answer to the sequence. */
async function askAndSend(prompt, rig, run) {
  const answer = prompt.question
    ? await askYesOrNo(prompt.question)
    : await askForReadings(prompt.channels, rig, run);
  if (answer) {
    await send(prompt, answer);
  } else if (askedId === prompt.id) {
    // Another question has taken its place, but the sequence still waits.
    askedId = null;
  }
}

/** The answer to a question, or null if it was withdrawn. */
async function askYesOrNo(question) {
  const answer = await ask(question, [
    { key: CONFIRM, label: "Yes" },
    { key: DENY, label: "No" },
  ]);
  switch (answer.key) {
    case CONFIRM:
      return { confirmed: true };
    case DENY:
      return { confirmed: false };
    default:
      return null;
  }
}

/** The answer with these channels' readings, or null if the question was withdrawn. */
async function askForReadings(channels, rig, run) {
  // A run's first point starts empty, so that it cannot get another run's readings.
  const suggested = run?.points ? lastReadings : {};
  const fields = readingFields(rig, channels, suggested);
  const text = "Read the instruments. Type - for no reading.";
  const readings = await askForValues(text, "Enter", fields);
  if (!readings) {
    return null;
  }
  Object.assign(lastReadings, readings);
  return { readings };
}

/** Send an answer. If it is refused, show why and have the prompt asked again. */
async function send(prompt, answer) {
  try {
    await api("POST", "sequence/answer", { body: { prompt: prompt.id, ...answer } });
    clearError();
  } catch (error) {
    showError(error);
    askedId = null;
  }
}

/** @file Zeroing channels, as a series of questions. */

import { api } from "./api.js";
import { askToConfirm, tell } from "./dialog.js";
import { checkbox, readingFields } from "./fields.js";
import { formatNumber } from "./format.js";
import { channelsWhere, isTyped } from "./rig.js";

const HEAD_DECIMALS = 3;

/** Ask which channels to zero, zero them once the operator confirms, and show the result. */
export async function zero(rig) {
  const channels = await chooseChannels(rig);
  if (channels.length === 0) {
    return;
  }
  const readings = await confirmAtRest(rig, channels);
  if (!readings) {
    return;
  }
  const { zeros } = await api("POST", "zero", { body: { channels, confirmed: true, readings } });
  await tell(zeros.map(zeroText).join("\n"));
}

/** The names of the channels that the operator ticks. Cancel gives none. */
async function chooseChannels(rig) {
  const names = channelsWhere(rig, (channel) => channel.can_zero);
  const boxes = names.map((name) => checkbox(name, name, rig.channels[name].zeroed_by_default));
  const question = "Which channels do you want to zero? A gauge must be open to air.";
  const ticked = await askToConfirm(question, "Next", boxes);
  if (!ticked) {
    return [];
  }
  return names.filter((name) => ticked[name]);
}

/** Ask the service's questions. Gives the typed channels' rest readings, or null on Cancel. */
async function confirmAtRest(rig, channels) {
  const query = new URLSearchParams(channels.map((name) => ["channel", name]));
  const { questions } = await api("GET", `zero?${query}`);
  const text = questions.length > 0 ? questions.join("\n") : `Zero ${channels.join(", ")} now?`;
  const typed = channels.filter((name) => isTyped(rig.channels[name]));
  return askToConfirm(text, "Yes, zero", readingFields(rig, typed));
}

/** A sentence on what one zero subtracts from its channel. */
function zeroText({ channel, correction, unit, correction_m: headCorrection }) {
  const amount = `${formatNumber(correction)} ${unit}`;
  if (headCorrection === null) {
    return `${channel} is zeroed: ${amount} is subtracted.`;
  }
  const head = headCorrection.toFixed(HEAD_DECIMALS);
  return `${channel} is zeroed: ${amount} is subtracted, which is ${head} m of head.`;
}

/** @file Looking up channels in the rig's description, as /api/rig gives it. */

/** The names of the channels that pass `test`, in the rig file's order. */
export function channelsWhere(rig, test) {
  return Object.keys(rig.channels).filter((name) => test(rig.channels[name]));
}

/** The names of the channels that are read from a device. */
export function scannedChannels(rig) {
  return channelsWhere(rig, (channel) => channel.source === "device");
}

/** Whether any channel is read from a device. If none is, the rig has no live values. */
export function hasScannedChannels(rig) {
  return scannedChannels(rig).length > 0;
}

/** Whether a person reads this channel's instrument and types the reading in. */
export function isTyped(channel) {
  return channel.source === "typed";
}

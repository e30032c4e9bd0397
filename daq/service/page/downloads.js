/** @file The buttons that download the shown run's report and exports. */

import { actionButton } from "./actions.js";
import { request } from "./api.js";
import { byId, element } from "./dom.js";

const FILES = [
  { path: "report.pdf", label: "Report PDF" },
  { path: "report.html", label: "Report HTML" },
  { path: "export.csv", label: "CSV" },
  { path: "export.xlsx", label: "Excel" },
  { path: "export.csv?samples=true", label: "Samples" },
  { path: "export.inp", label: "EPANET" },
];

// The browser does not tell when it has saved a file, so the file stays in memory this long.
const SAVING_TIME_MS = 60_000;

let shownRunId = null;

/** The newest download. Each waits for the one before, to leave connections free for the rig. */
let lastDownload = Promise.resolve();

/** Make the buttons. They stay hidden until a run is shown. */
export function buildDownloads() {
  byId("downloads").replaceChildren(...FILES.map(downloadButton));
}

/** Have the buttons download this run. */
export function offerDownloads(run) {
  shownRunId = run.id;
  byId("downloads").hidden = false;
}

/** The button for one file. It is disabled while that file is on its way. */
function downloadButton(file) {
  const button = actionButton(file.label, async () => {
    button.disabled = true;
    try {
      const path = `runs/${shownRunId}/${file.path}`;
      const start = () => download(path);
      lastDownload = lastDownload.then(start, start);
      await lastDownload;
    } finally {
      button.disabled = false;
    }
  });
  return button;
}

/** Fetch a file and have the browser save it. A plain link could not send the token. */
async function download(path) {
  const response = await request("GET", path);
  const [, fileName] = response.headers.get("Content-Disposition").split('"');
  const url = URL.createObjectURL(await response.blob());
  element("a", { href: url, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(url), SAVING_TIME_MS);
}

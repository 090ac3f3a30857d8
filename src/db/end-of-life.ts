/** The last day of MongoDB's support for each release series. */
const LAST_SUPPORTED_DAY: Record<string, string> = {
  "6.0": "2025-07-31",
  "7.0": "2027-08-31",
  "8.0": "2029-10-31",
  "8.3": "2029-10-31",
};

/** An unlisted series older than this one is out of support. A newer series is assumed to be supported. */
const NEWEST_LISTED_SERIES = "8.3";

/** Returns the release series of a MongoDB version: "8.0" for "8.0.17". */
export function releaseSeriesOf(version: string): string {
  return version.split(".", 2).join(".");
}

export function isOutOfSupport(version: string, now = new Date()): boolean {
  const series = releaseSeriesOf(version);
  const lastDay = LAST_SUPPORTED_DAY[series];
  if (lastDay) return now.toISOString().slice(0, 10) > lastDay;
  return series.localeCompare(NEWEST_LISTED_SERIES, "en", { numeric: true }) < 0;
}

/** Returns the rest of a warning that begins with a server's version: "MongoDB 6.0 …". */
export function outOfSupportNote(isEmbedded: boolean): string {
  const target = isEmbedded ? "a new DATA_DIR" : "a current server";
  return `is out of support and gets no security fixes. Run \`quorum backup\`, then \`quorum restore\` into ${target}: see docs/reference/installation.md#move-to-a-newer-mongodb.`;
}

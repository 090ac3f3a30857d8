import type { RequestContext } from "../engine/request-context.js";
import type { Chart } from "../files/chart.js";
import type { OutgoingFile } from "../platforms/platform.js";
import { truncateLine } from "../support/text.js";

/** Slack allows 1,000 characters of alt text, and Discord 1,024. */
const MAX_ALT_TEXT_LENGTH = 1000;

/**
 * Renders a chart as a PNG upload. Returns undefined if rendering fails, so that the command can still reply
 * with text.
 */
export async function renderChartFile(
  { services }: RequestContext,
  name: string,
  chart: Chart,
): Promise<OutgoingFile | undefined> {
  try {
    const content = await services.files.drawChart(chart.spec);
    return { name: `${name}.png`, content, altText: truncateLine(chart.altText, MAX_ALT_TEXT_LENGTH) };
  } catch (err) {
    services.log.warn({ err }, "could not draw a chart");
    return undefined;
  }
}

import type { Call } from "../engine/call.js";
import type { Chart } from "../files/chart.js";
import type { OutgoingFile } from "../platforms/platform.js";
import { clip } from "../support/text.js";

/** Slack takes 1,000 characters, and Discord 1,024. */
const ALT_TEXT_LENGTH = 1000;

/** Nothing if the chart cannot be drawn, so that the text still comes. */
export async function picture(
  { services }: Call,
  name: string,
  chart: Chart,
): Promise<OutgoingFile | undefined> {
  try {
    const content = await services.files.draw(chart.spec);
    return { name: `${name}.png`, content, altText: clip(chart.altText, ALT_TEXT_LENGTH) };
  } catch (err) {
    services.log.warn({ err }, "could not draw a chart");
    return undefined;
  }
}

import { createRequire } from "node:module";
import { Resvg } from "@resvg/resvg-js";
import { parse, View } from "vega";
import { type Config, compile, type TopLevelSpec } from "vega-lite";

const FONT = "DejaVu Sans";
/** The fonts are bundled because a server may have none, and the renderer then drops all text. */
const FONT_FILES = ["DejaVuSans", "DejaVuSans-Bold"].map((name) =>
  createRequire(import.meta.url).resolve(`dejavu-fonts-ttf/ttf/${name}.ttf`),
);
const [TEXT_COLOR, MUTED_COLOR, GRID_COLOR] = ["#1f2630", "#5b6470", "#e4e7eb"];

const THEME: Config = {
  font: FONT,
  background: "white",
  padding: 18,
  view: { stroke: null },
  title: {
    anchor: "start",
    color: TEXT_COLOR,
    fontSize: 17,
    offset: 14,
    subtitleColor: MUTED_COLOR,
    subtitleFontSize: 12,
  },
  axis: {
    domain: false,
    ticks: false,
    gridColor: GRID_COLOR,
    labelColor: TEXT_COLOR,
    labelFontSize: 12,
    labelPadding: 10,
    titleColor: MUTED_COLOR,
    titleFontSize: 12,
    titleFontWeight: "normal",
    titlePadding: 8,
  },
  legend: { labelColor: TEXT_COLOR, labelFontSize: 12, labelLimit: 0 },
};

/** Renders a Vega-Lite chart as a PNG, at twice its size for high-density screens. */
export async function drawChart(chart: TopLevelSpec): Promise<Uint8Array> {
  const view = new View(parse(compile(chart, { config: THEME }).spec), { renderer: "none" });
  const svg = await view.toSVG().finally(() => view.finalize());
  const font = { fontFiles: FONT_FILES, loadSystemFonts: false, defaultFontFamily: FONT };
  return new Resvg(svg, { font, fitTo: { mode: "zoom", value: 2 } }).render().asPng();
}

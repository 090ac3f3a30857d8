import { randomBytes } from "node:crypto";
import sharp from "sharp";
import { startTeam } from "./team.js";

/** A team whose models `pen`, `ink` and `oil` draw. Oil cannot edit. */
export async function startDrawing(platform = "slack", env = {}, chat = {}) {
  const team = await startTeam(platform, {
    chat,
    env: { IMAGE_MODELS: "lab:pen,lab:ink,lab:oil", USER_REQUESTS_PER_MINUTE: "1000", ...env },
  });
  await team.asAdmin("models set oil vision=no");
  const uploads = (thread) => team.botMessages(thread).filter(({ files }) => files.length > 0);
  return { team, uploads, pictures: (thread) => uploads(thread).map(({ files }) => files[0]) };
}

/** An image of one colour that names its maker in its metadata. */
export const signed = (maker, { format = "png", width = 300, height = 200, colour = "teal" } = {}) =>
  sharp({ create: { width, height, channels: 4, background: colour } })
    .withExif({ IFD0: { Software: maker } })
    .withXmp(`<x:xmpmeta xmlns:x="adobe:ns:meta/">${maker}</x:xmpmeta>`)
    .toFormat(format)
    .toBuffer();

/** As a PNG, it takes three bytes a pixel. */
export const noise = (width, height) =>
  sharp(randomBytes(width * height * 3), { raw: { width, height, channels: 3 } });

export const strongestColour = async (bytes) => {
  const means = (await sharp(bytes).stats()).channels.slice(0, 3).map(({ mean }) => mean);
  return ["red", "green", "blue"][means.indexOf(Math.max(...means))];
};

export const COLOURS = { pen: "red", ink: "green", oil: "blue" };
export const inOwnColour = async ({ model }) =>
  COLOURS[model] ? { picture: await signed(`made-by-${model}`, { colour: COLOURS[model] }) } : "Seen.";

export const photo = async () => ({
  name: "photo.png",
  mediaType: "image/png",
  bytes: await signed("camera", { colour: "blue" }),
});

import sharp from "sharp";
import { expect, test } from "vitest";
import { inOwnColour, photo, signed, startDrawing, strongestColour } from "../support/drawing.js";
import { gate, PLATFORMS, until } from "../support/team.js";
import { lastThread } from "../support/words.js";

const lastEdited = (team) => Promise.all(team.models.requests.at(-1).images.map(strongestColour));
const lastReply = (team) => team.chat.privateReplies(team.ann).at(-1)?.text;

test("`--edit` finds an image in a thread that is new to Quorum, and `retry` does not send it once it is deleted", async () => {
  const { team } = await startDrawing();
  const { chat, bob, channel } = team;
  team.models.respond(inOwnColour);
  const thread = chat.say({ user: bob, channel, text: "Which office?" });
  const shared = chat.say({ user: bob, channel, thread, text: "This one", files: [await photo()] });
  await team.ask("/draw --edit In winter", { thread });
  expect(await lastEdited(team)).toEqual(["blue"]);

  await team.restart(() => chat.deleteMessage(shared));
  expect(await team.run("/quorum retry", { thread })).toContain("its image has been deleted");
  expect(team.models.requests).toHaveLength(1);
});

test("`--edit` takes the newest of a prompt's pictures, and waits for one that is being drawn", async () => {
  const { team } = await startDrawing();
  const { chat, ann, channel } = team;
  team.models.respond(inOwnColour);
  const thread = await team.open("/quorum draw A fox");
  const drawn = gate();
  const picture = await signed("made-by-pen", { colour: "green" });
  team.models.respond(() => ({ picture, chunks: [drawn.opened] }));
  chat.command({ user: ann, channel, thread, line: "/quorum retry" });
  await until(() => expect(team.models.requests).toHaveLength(2));
  chat.command({ user: ann, channel, thread, line: "/quorum draw --edit With a hat" });
  await until(() => expect(lastReply(team)).toContain("still being drawn"));
  drawn.open();
  await team.quiet();
  await team.run("/quorum draw --edit With a hat", { thread });
  expect(await lastEdited(team)).toEqual(["green"]);
});

test("blind edits of a long screenshot are not cropped to its shape", async () => {
  const { team, pictures } = await startDrawing();
  const files = [{ ...(await photo()), bytes: await signed("screen", { width: 200, height: 1000 }) }];
  const thread = await team.ask("/draw --blind As a cartoon", { files });
  const sizes = await Promise.all(pictures(thread).map(({ bytes }) => sharp(bytes).metadata()));
  expect(sizes.map(({ width, height }) => `${width}x${height}`)).toEqual(["1024x1536", "1024x1536"]);
});

test("an SVG is refused, with the formats that work", async () => {
  const { team } = await startDrawing();
  const bytes = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>');
  await team.ask("/draw As a photo", { files: [{ name: "logo.svg", mediaType: "image/svg+xml", bytes }] });
  expect(lastReply(team)).toContain("Attach a PNG");
  expect(team.models.requests).toEqual([]);
});

test("`--edit` finds the picture that a recap carries, and deleting the request leaves that picture", async () => {
  const { team } = await startDrawing();
  team.models.respond(inOwnColour);
  const first = await team.ask("Hello");
  await team.run("/quorum draw A fox", { thread: first });
  await team.run("/compact", { thread: first });
  const thread = lastThread(team);
  const { chat, ann: user, channel } = team;
  const id = await team.send(() =>
    chat.say({ user, channel, thread, text: "/draw --edit With a hat", mention: true }),
  );
  await team.quiet();
  expect(await lastEdited(team)).toEqual(["red"]);
  chat.deleteMessage(id);
  await until(async () => expect(await team.rows("messages", { text: "With a hat" })).toEqual([]));
  expect(await team.rows("attachments")).toHaveLength(2);
});

test("a flag after the prompt is refused before anything is drawn", async () => {
  const { team } = await startDrawing();
  expect(await team.run("/quorum draw A fox --shape wide")).toContain("Put `--shape wide` before the prompt");
  expect(team.models.requests).toEqual([]);
});

test.each(PLATFORMS)("on %s, retried pictures each stand below their own card", async (platform) => {
  const { team } = await startDrawing(platform);
  team.models.respond(() => ({ status: 400 }));
  const thread = await team.open("/quorum draw --models pen,ink A fox");
  team.models.respond(inOwnColour);
  await team.run("/quorum retry", { thread });
  const shown = team
    .botMessages(thread)
    .flatMap(
      ({ heading, files }) =>
        /^picture-(.)/.exec(files[0]?.name)?.[1] ?? /^(.) · lab/.exec(heading)?.[1] ?? [],
    );
  expect(shown.join("")).toMatch(/^(AABB|BBAA)$/);
});

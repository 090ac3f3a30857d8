import { expect } from "vitest";
import { startTeam, until } from "./team.js";

export const hoursAgo = (hours) => new Date(Date.now() - hours * 3600_000);

export const untilRead = (team) => until(async () => expect(await team.rows("pendingreads")).toEqual([]));

/** Turns the channel's memory on, and waits until its history has been read. */
export async function turnMemoryOn(team, where = team.channel) {
  const reply = await team.run("/quorum admin memory on", { user: team.admin, where });
  await untilRead(team);
  return reply;
}

export async function startWithMemory(platform = "slack", { env = {}, ...options } = {}) {
  const team = await startTeam(platform, { env: { USER_REQUESTS_PER_MINUTE: "1000", ...env }, ...options });
  await turnMemoryOn(team);
  return team;
}

/** Writes a message that does not mention the bot, and waits until the memory has it. */
export async function remember(team, text, { user = team.bob, thread = null } = {}) {
  const id = team.chat.say({ user, channel: team.channel, thread, text });
  await until(async () => expect(await team.rows("mirroredmessages", { chatId: id })).toHaveLength(1));
  return id;
}

/** Asks a question, and returns all that its model was given. */
export async function promptFor(team, question, options = {}) {
  await team.ask(question, options);
  return team.models.requests.at(-1).text;
}

import { COMMANDS } from "../../src/commands/index.js";
import type { Services } from "../../src/engine/services.js";
import { stripControlCodes } from "../../src/platforms/console/screen.js";
import { waitUntilIdle } from "../../src/roles/gateway/console-session.js";
import { waitUntil } from "../../src/support/async.js";
import type { Speaker, VisibleMessage } from "../../test/stand-ins/chat.js";
import type { SlackStandIn } from "../../test/stand-ins/slack/index.js";

const HELP = `This is a stand-in for Slack, on this machine alone. You are an admin in #launch.
  TEXT            says something in the channel, and "@Quorum TEXT" asks the bot
  /quorum digest  runs a slash command, as do /compare, /consolidate and /compact
  /reply TEXT     writes in the latest thread
  /press LABEL    presses the latest button with that label
  /exit           leaves, and deletes what was stored`;

/** What the channel holds at the start, so that a digest and memory have something to read. */
const SAMPLE_MESSAGES = [
  ["Product", "We decided to move the launch to 14 March, because the payment tests are late."],
  ["Engineering", "The payment tests now pass on staging. The load test is still to do."],
  ["Support", "Do customers on the free plan get the new billing page too?"],
  ["Product", "@You please write the launch announcement by Friday."],
] as const;

/** Bounds the wait for something that may never come, such as the visible effect of a repeated press. */
const MAX_WAIT_MS = 15_000;
const SLASH_COMMANDS = ["quorum", ...COMMANDS.filter(({ group }) => group === "top").map(({ name }) => name)];
const MENTION = /^@quorum\b\s*/i;

/** One channel of the Slack stand-in, in which a person types lines and reads the messages as text. */
export class SampleChannel {
  private readonly you: Speaker;
  /** The text last printed for each message, by its id. */
  private readonly printed = new Map<string, string>();

  constructor(
    private readonly slack: SlackStandIn,
    private readonly services: Services,
  ) {
    const channel = slack.addChannel({ name: "launch" });
    this.you = { user: slack.addUser({ name: "You", admin: true, timeZone: "UTC" }), channel };
    const names = new Set(SAMPLE_MESSAGES.map(([name]) => name));
    const users = new Map([...names].map((name) => [name, slack.addUser({ name })]));
    for (const [name, text] of SAMPLE_MESSAGES) {
      const speaker = { user: users.get(name) ?? "", channel };
      slack.saidEarlier(speaker, text.replace("@You", slack.mentionOf(this.you.user)));
    }
  }

  /** Prints the help and the channel's messages, and waits until Quorum is listening. */
  async open(): Promise<void> {
    console.log([HELP, "", ...SAMPLE_MESSAGES.map(([name, text]) => `${name}: ${text}`)].join("\n"));
    await waitUntil(() => this.slack.connected, MAX_WAIT_MS);
    await this.showWhenIdle();
  }

  /** Acts on a typed line, and prints what has changed once Quorum has finished with it. */
  async type(line: string): Promise<void> {
    if (this.send(line)) await waitUntil(() => this.listChanged().length > 0, MAX_WAIT_MS);
    await this.showWhenIdle();
  }

  /** Prints the messages that have changed, once Quorum has no history left to read and no work to do. */
  private async showWhenIdle(): Promise<void> {
    const { pendingReads } = this.services.store;
    await waitUntil(async () => (await pendingReads.listDue("slack", 1)).length === 0, MAX_WAIT_MS);
    await waitUntilIdle(this.services, { platform: "slack" });
    for (const message of this.listChanged()) {
      this.printed.set(message.id, message.text);
      console.log(`\n${stripControlCodes(this.format(message))}`);
    }
  }

  /** Does in the stand-in what a line asks for, and returns whether Quorum is expected to react. */
  private send(line: string): boolean {
    const { slack, you } = this;
    const [, name, rest = ""] = /^\/(\S+)\s*(.*)/.exec(line) ?? [];
    const command = name?.toLowerCase();
    if (command === "press") return this.press(rest);
    if (command && SLASH_COMMANDS.includes(command)) {
      slack.command({ ...you, line });
      return true;
    }
    if (command && command !== "reply") {
      console.log(HELP);
      return false;
    }
    const text = command ? rest : line;
    const thread = command ? (slack.threads(you.channel).at(-1) ?? null) : null;
    const mention = MENTION.test(text);
    if (text) slack.say({ ...you, thread, text: text.replace(MENTION, ""), mention });
    return mention;
  }

  private press(typed: string): boolean {
    const isTyped = (label: string): boolean => label.toLowerCase() === typed.toLowerCase();
    const message = this.listBotMessages().findLast(({ buttons }) => buttons.some(isTyped));
    const label = message?.buttons.find(isTyped);
    if (message && label) this.slack.press({ user: this.you.user, message, label });
    else console.log("No message has a button with that label.");
    return label !== undefined;
  }

  /** Lists Quorum's messages in the channel and its threads, and its private replies, oldest first. */
  private listBotMessages(): VisibleMessage[] {
    const { slack, you } = this;
    return [null, ...slack.threads(you.channel)]
      .flatMap((thread) => slack.messages(you.channel, thread))
      .concat(slack.privateReplies(you.user))
      .filter(({ fromBot }) => fromBot)
      .sort((a, b) => Number(a.id) - Number(b.id));
  }

  private listChanged(): VisibleMessage[] {
    return this.listBotMessages().filter(({ id, text }) => this.printed.get(id) !== text);
  }

  private format(message: VisibleMessage): string {
    const { id, thread, heading, body, notes, links, files, buttons } = message;
    const isPrivate = this.slack.privateReplies(this.you.user).some((reply) => reply.id === id);
    return [
      isPrivate ? "Quorum, to you alone:" : thread ? "Quorum, in a thread:" : "Quorum:",
      heading,
      body,
      ...notes,
      links.map(({ label }) => label).join(" · "),
      ...files.map(({ name }) => `Attached: ${name}`),
      buttons.map((label) => `[${label}]`).join(" "),
    ]
      .filter(Boolean)
      .join("\n");
  }
}

import { COMMANDS } from "../../src/commands/index.js";
import type { Services } from "../../src/engine/services.js";
import { stripControlCodes } from "../../src/platforms/console/screen.js";
import { waitUntilIdle } from "../../src/roles/gateway/console-session.js";
import { waitUntil } from "../../src/support/async.js";
import { SetupError } from "../../src/support/errors.js";
import type { Speaker, VisibleMessage } from "../../test/stand-ins/chat.js";
import type { SlackStandIn } from "../../test/stand-ins/slack/index.js";
import { BOT_USER } from "../../test/stand-ins/slack/workspace.js";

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
const MENTION = /\B@quorum\b/i;

/** Prints why a typed line was not sent, and returns false: Quorum has nothing to react to. */
function decline(reason: string): false {
  console.log(reason);
  return false;
}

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
    if (!(await waitUntil(() => this.slack.connected, MAX_WAIT_MS)))
      throw new SetupError("Quorum could not connect to the stand-in for Slack.");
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
    const [, name, rest = ""] = /^\/(\S+)\s*(.*)/.exec(line) ?? [];
    const command = name?.toLowerCase();
    if (!command) return this.say(line, null);
    if (command === "press") return this.press(rest);
    if (command === "reply" && rest) {
      const thread = this.slack.threads(this.you.channel).at(-1);
      return thread
        ? this.say(rest, thread)
        : decline("There is no thread yet. Ask @Quorum something first.");
    }
    if (!SLASH_COMMANDS.includes(command)) return decline(HELP);
    if (!rest && COMMANDS.some(({ name, formLabels }) => name === command && formLabels))
      return decline(
        "Slack would open a form, which cannot be shown here. Put your question after the command.",
      );
    this.slack.command({ ...this.you, line });
    return true;
  }

  private say(text: string, thread: string | null): boolean {
    if (text)
      this.slack.say({ ...this.you, thread, text: text.replace(MENTION, this.slack.mentionOf(BOT_USER)) });
    return MENTION.test(text);
  }

  private press(typed: string): boolean {
    const isTyped = (label: string): boolean => label.toLowerCase() === typed.toLowerCase();
    const message = this.listBotMessages().findLast(({ buttons }) => buttons.some(isTyped));
    const label = message?.buttons.find(isTyped);
    if (!message || !label) return decline("No message has a button with that label.");
    this.slack.press({ user: this.you.user, message, label });
    return true;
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

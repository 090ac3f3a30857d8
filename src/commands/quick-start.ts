import type { Place } from "../domain/place.js";

/** How one types things in a place, so that each example works there as it is written. */
interface Examples {
  /** What goes before a message to Quorum. */
  mention: string;
  compare: string;
  models: string;
  /** What goes before a topic of help. */
  help: string;
  /** How to ask for a second opinion. */
  secondOpinion: string;
  /** What else a newcomer has to know about typing there. */
  hint: string;
}

const QUESTION = "Which is easier to learn, Go or Rust?";

const CHAT: Omit<Examples, "hint"> = {
  mention: "@Quorum ",
  compare: `/compare ${QUESTION}`,
  models: "/quorum models",
  help: "/quorum help ",
  secondOpinion: "press **Second opinion** under it, or write `@Quorum /compare` in its thread",
};

const SLACK: Examples = {
  ...CHAT,
  hint: "Slack runs no slash command in a thread, so mention me first there: `@Quorum /stop`. A direct message needs no mention.",
};

const SLACK_THREAD: Examples = {
  ...SLACK,
  compare: `@Quorum /compare ${QUESTION}`,
  models: "@Quorum models",
  help: "@Quorum help ",
};

/** Discord drops the text of a pasted slash command unless the option is named. */
const DISCORD: Examples = {
  ...CHAT,
  compare: `/compare prompt:${QUESTION}`,
  help: "/quorum help command:",
  hint: "A direct message needs no mention.",
};

const CONSOLE: Examples = {
  mention: "",
  compare: `/compare ${QUESTION}`,
  models: "/models",
  help: "/help ",
  secondOpinion: "type `/compare` after it",
  hint: "The word quorum may be left out of any command. To choose from the numbered list under an answer, type `/1`, `/2` and so on.",
};

function examplesAt({ platform, threadId }: Place): Examples {
  return { slack: threadId ? SLACK_THREAD : SLACK, discord: DISCORD, console: CONSOLE }[platform];
}

/**
 * Formats what follows the list of commands: how to read and type them in `place`, and where to find more.
 */
export function formatCommandListFooter(place: Place): string {
  const { hint, help } = examplesAt(place);
  return [
    `What is in [brackets] is optional, and M stands for a model's name. ${hint}`,
    `\`${help}compare\` explains one command, and \`${help}admin\` lists those for admins.`,
  ].join("\n\n");
}

/** Formats the five things that most people need, each with an example that works in `place`. */
export function formatQuickStart(place: Place): string {
  const { mention, compare, models, help, secondOpinion, hint } = examplesAt(place);
  const conversation = mention ? "thread" : "conversation";
  const inConversation = (command: string): string => `\`${mention}/${command}\``;
  return [
    `- **Ask a question**: \`${mention}Why is the sky blue?\``,
    `- **Check an answer** against other models: ${secondOpinion}.`,
    `- **Ask several models at once**, then vote for the best answer or merge them: \`${compare}\``,
    `- **Change the model** of a ${conversation}: ${inConversation("model auto")} lets me pick one for each question. Or name one from \`${models}\`.`,
    `- **Shorten a long ${conversation}**: ${inConversation("compact")} starts a new one from a summary.`,
    "",
    `${hint} \`${help}all\` lists every command.`,
  ].join("\n");
}

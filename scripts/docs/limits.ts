import { LIMITS } from "../../src/domain/limits.js";
import { formatNumber as number } from "../../src/support/text.js";

const REFUSED = "The request is refused.";
const LEFT_OUT = "The rest is left out, and the answer says so.";
const percent = (share: number): string => `${share * 100}%`;

/** The reference's rows for `LIMITS`, by subject. A test fails if a limit has no row. */
export const LIMIT_GROUPS: Record<string, [what: string, limit: string, pastIt: string][]> = {
  questions: [
    ["A question", `${number(LIMITS.promptCharacters)} characters`, REFUSED],
    ["Models in a comparison", `${LIMITS.minModels} to ${LIMITS.maxModels}`, REFUSED],
    [
      "An answer",
      `${number(LIMITS.answerCharacters)} characters, or ${LIMITS.answerMinutes} minutes`,
      'The answer is cut, and marked "cut off".',
    ],
    [
      "Chat messages for one answer",
      `${LIMITS.messagesPerAnswer}`,
      "Quorum posts the opening, and the whole answer as a file.",
    ],
    ["Pins in a conversation", `${LIMITS.pins}, of ${number(LIMITS.pinCharacters)} characters each`, REFUSED],
    ["A channel's instructions", `${number(LIMITS.instructionCharacters)} characters`, REFUSED],
    ["Your own instructions", `${number(LIMITS.personalInstructionCharacters)} characters`, REFUSED],
    ["Channel messages that a mention brings", `${LIMITS.channelContext}`, "A larger setting is refused."],
    [
      "Time in which an edit brings **Answer again**",
      `${LIMITS.answerAgainMinutes} minutes`,
      "The edit is stored without the offer.",
    ],
    [
      "Requests from bots in an hour",
      `${LIMITS.botRequests.thread} in a thread, and ${LIMITS.botRequests.channel} in a channel`,
      "Quorum says so once, and then stays silent.",
    ],
    [
      "Questions in a trial",
      `${LIMITS.trialQuestions.least} to ${LIMITS.trialQuestions.most}, and by default ${LIMITS.trialQuestions.usual} past ones`,
      REFUSED,
    ],
  ],
  files: [
    [
      "Files in a message",
      `${LIMITS.attachments}, of ${LIMITS.attachmentMegabytes} MB each`,
      "A larger or further file is left out, and the answer says so.",
    ],
    ["Links in a message", `${LIMITS.links}, with ${LIMITS.linkSeconds} s to fetch each`, LEFT_OUT],
    ["Images in one model call", `${LIMITS.imageMegabytes} MB, newest first`, LEFT_OUT],
    ["Pictures drawn at once", `${LIMITS.maxPictures}`, REFUSED],
    ["A picture's prompt", `${number(LIMITS.picturePromptCharacters)} characters`, REFUSED],
    ["A posted picture", `${LIMITS.pictureMegabytes} MB`, "It is converted to a JPEG."],
  ],
  history: [
    [
      "Messages in a compaction",
      `${LIMITS.minCompactionMessages} to ${number(LIMITS.compactionMessages)}`,
      REFUSED,
    ],
    ["Each file in a compaction", `${number(LIMITS.recapFileTokens)} tokens`, "Only its opening is read."],
    [
      "Links, ticket ids and paths added under a recap",
      `${LIMITS.carriedReferences}`,
      "The newest are listed.",
    ],
    ["Messages in a digest", number(LIMITS.digestMessages), REFUSED],
    ["Recalled passages for one question", `${number(LIMITS.recallTokens)} tokens`, "The best are given."],
    ["History read when memory is turned on", `${LIMITS.memoryDays} days`, "Older messages are not read."],
    ["Mentions answered after a restart", `Those of the last ${LIMITS.catchUpMinutes} minutes`, "Ask again."],
    [
      "Conversations checked for deletions after a restart",
      `The ${LIMITS.catchUpConversations} most recently active`,
      "Any other is checked before a model next reads it.",
    ],
    [
      "Age up to which a message that is missing from the chat is treated as deleted",
      `${LIMITS.listedDays} days`,
      "It is kept, because Slack's free plan hides old messages.",
    ],
    [
      "Time for which a request's id is kept",
      `${LIMITS.requestDays} days`,
      "A repeated event is no longer recognised.",
    ],
  ],
  tools: [
    [
      "Steps in one answer",
      `${LIMITS.steps}, of ${LIMITS.callsPerStep} tool calls each`,
      "The last step has no tools, so the answer ends in words.",
    ],
    [
      "A tool call",
      `${LIMITS.toolSeconds} s`,
      "Quorum gives up, and restarts a server that no longer answers.",
    ],
    ["A result as the model gets it", `${number(LIMITS.toolResultTokens)} tokens`, LEFT_OUT],
    [
      "A result as the server sends it",
      `${LIMITS.toolMegabytes} MB`,
      "The connection is closed, which ends its other calls too.",
    ],
    [
      "Descriptions of tools",
      `${percent(LIMITS.toolShares.schemas)} of the prompt, and up to ${percent(LIMITS.toolShares.results)} more is kept free for results`,
      "The other tools are left out and named.",
    ],
    [
      "Results from earlier answers",
      `${number(LIMITS.earlierResults.tokens)} tokens, or ${percent(LIMITS.earlierResults.share)} of the prompt`,
      "The newest are given.",
    ],
    [
      "Tools' images under one answer",
      `${LIMITS.toolImages}`,
      "The last ones are posted, and the others counted.",
    ],
    [
      "The wait for **Allow**",
      `${LIMITS.approvalHours} hours`,
      "The model is told that nobody allowed the call.",
    ],
    [
      "Pages that `--search` opens",
      `${LIMITS.search.pages}, within ${LIMITS.search.seconds} s`,
      "The search engine's extracts are used.",
    ],
    ["Passages from `--search`", `${number(LIMITS.search.tokens)} tokens`, "The best are given."],
    [
      "An OAuth sign-in",
      `${LIMITS.signInMinutes} minutes to consent, and ${LIMITS.tokenSeconds} s for the server to issue tokens`,
      "The command fails, and stores nothing.",
    ],
  ],
};

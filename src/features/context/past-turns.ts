import type { AttachmentRef } from "../../domain/attachment.js";
import type { ComparisonId, MessageId } from "../../domain/ids.js";
import type { Answer, Message, Recap, Spoken } from "../../domain/message.js";
import { filesOf, isEntry, isSpoken, RECAP_HEADING, replacesAnswers } from "../../domain/message.js";
import type { Turn } from "../../domain/prompt.js";
import { withSources } from "../../domain/sources.js";
import { writeNotes } from "../../domain/tool.js";
import type { History } from "../../engine/history.js";

export interface PastTurn extends Pick<Turn, "role" | "text"> {
  message: Spoken;
  /** Of `text`, if they have been counted. */
  tokens?: number;
  refs: AttachmentRef[];
  /** The messages whose words it is. */
  sourceIds?: MessageId[];
  isRecap?: boolean;
}

/** The turns that one model is to see, newest first, with each comparison reduced to a single answer. */
export async function* pastTurns(history: History, readerId: string): AsyncGenerator<PastTurn, undefined> {
  const modelId = history.replay?.modelId ?? readerId;
  const merges = new Map<ComparisonId, Answer>();
  let answers: Answer[] = [];
  for await (const page of history.pages()) {
    for (const stored of page) {
      // A merge stands where its answers did, which is known by the ballot even if they have all been deleted.
      const merge = stored.kind === "ballot" && merges.get(stored.comparisonGroupId);
      const message = merge ? { ...merge, position: stored.position } : withDeeds(stored);
      if (message.status !== "complete" || !isSpoken(message)) continue;
      if (!merge && message.kind === "answer" && replacesAnswers(message.merges)) {
        if (!merges.has(message.merges.groupId)) merges.set(message.merges.groupId, message);
        continue;
      }
      if (answers[0] && (message.kind !== "answer" || message.position !== answers[0].position)) {
        yield asOneAnswer(answers[0], answers, modelId);
        answers = [];
      }
      if (message.kind === "answer") answers.push(message);
      else if (message.kind === "recap") yield* recapTurns(message);
      else
        yield {
          role: "user",
          text: message.text,
          tokens: message.tokens,
          message,
          refs: filesOf(message),
          sourceIds: [message._id],
        };
    }
  }
  if (answers[0]) yield asOneAnswer(answers[0], answers, modelId);
}

/** An answer without an end still counts for what it has changed or wants to, or the next turn would do that again. */
function withDeeds(message: Message): Message {
  if (message.kind !== "answer" || message.status === "complete") return message;
  const { approval } = message;
  const deeds = [
    ...writeNotes(message),
    ...(approval ? [`A call to ${approval.tool} waits for the asker's Allow.`] : []),
  ];
  if (deeds.length === 0) return message;
  return {
    ...message,
    status: "complete",
    text: `[This answer has not been finished. ${deeds.join(" ")}]`,
    tokens: undefined,
  };
}

function asOneAnswer(newest: Answer, answers: Answer[], modelId: string): PastTurn {
  if (newest.draws) {
    const drawn = answers.toReversed();
    const text = "[An image model drew this, for the message above.]";
    return {
      role: "assistant",
      text,
      message: newest,
      refs: drawn.flatMap(filesOf),
      sourceIds: drawn.map(({ _id }) => _id),
    };
  }
  // Outside a comparison, several answers to one prompt are retries, and the newest stands. So does a merge.
  const chosen = isEntry(newest)
    ? (answers.find(({ picked }) => picked) ??
      answers.find(({ model, blind }) => !blind && model.id === modelId))
    : newest;
  const all = (): string =>
    answers
      .toReversed()
      .map((answer) => `[Answer ${answer.letter}]\n${withSources(answer)}`)
      .join("\n\n");
  return {
    role: "assistant",
    text: chosen ? withSources(chosen) : all(),
    tokens: chosen?.sources ? undefined : chosen?.tokens,
    message: newest,
    refs: [],
    sourceIds: (chosen ? [chosen] : answers).map(({ _id }) => _id),
  };
}

export const recapTurn = (message: Recap): PastTurn => ({
  role: "assistant",
  text: `${RECAP_HEADING}\n\n${message.text}`,
  message,
  refs: [],
  isRecap: true,
});

function recapTurns(message: Recap): PastTurn[] {
  return [
    recapTurn(message),
    ...(message.lastExchange ?? []).map(({ attachments = [], ...turn }) => ({
      ...turn,
      message,
      refs: attachments,
    })),
  ].reverse();
}

import type { AttachmentRef } from "../../domain/attachment.js";
import type { Visible, VisibleMessage } from "../../domain/blind.js";
import type { ComparisonId, MessageId } from "../../domain/ids.js";
import type { Answer, Recap, TranscriptMessage } from "../../domain/message.js";
import { RECAP_HEADING } from "../../domain/message.js";
import {
  filesOf,
  isAnswer,
  isComparisonAnswer,
  isTranscriptMessage,
  replacesAnswers,
} from "../../domain/message-guards.js";
import type { Turn } from "../../domain/prompt.js";
import { withSources } from "../../domain/sources.js";
import { writeNotes } from "../../domain/tool.js";
import type { History } from "../../engine/history.js";

// A comparison puts one question to several models. Its answers have letters, share the question's
// `position`, and are followed by a ballot (the message with the voting buttons). A merge is a later answer
// that combines them. A recap is the summary of an earlier conversation, with which this one opens.

/** One turn of a conversation as a model will see it, before its files are loaded. */
export interface PastTurn extends Pick<Turn, "role" | "text"> {
  message: Visible<TranscriptMessage>;
  /** The token count of `text`, if it is already known. */
  tokens?: number;
  refs: AttachmentRef[];
  /** The ids of the messages that `text` is taken from. */
  sourceIds?: MessageId[];
  isRecap?: boolean;
}

/**
 * Yields the turns that the model `readerId` should see, newest first. The answers to one prompt become a
 * single turn.
 */
export async function* pastTurns(history: History, readerId: string): AsyncGenerator<PastTurn, undefined> {
  // When an old question is replayed to test a new model, the history must read as it did for the original
  // model.
  const modelId = history.replay?.modelId ?? readerId;
  let answers: Visible<Answer>[] = [];
  for await (const message of withMergesInPlace(history)) {
    if (
      !isTranscriptMessage(message) ||
      (message.status !== "complete" && toolCallSummaries([message]).length === 0)
    )
      continue;
    if (answers[0] && (message.kind !== "answer" || message.position !== answers[0].position)) {
      yield collapseAnswers(answers[0], answers, modelId);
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
  if (answers[0]) yield collapseAnswers(answers[0], answers, modelId);
}

/**
 * Yields the history newest first, with each comparison's newest merge moved to the position of the answers
 * that it replaces. The ballot gives that position, even if all the answers have been deleted. If the
 * comparison is in the conversation that this one continues, the merge is placed just after this
 * conversation's opening.
 */
async function* withMergesInPlace(history: History): AsyncGenerator<VisibleMessage, undefined> {
  const merges = new Map<ComparisonId, Visible<Answer>>();
  for await (const page of history.pages()) {
    for (const message of page) {
      if (message.kind === "answer" && replacesAnswers(message.merges)) {
        const { groupId } = message.merges;
        if (message.status === "complete" && !merges.has(groupId)) merges.set(groupId, message);
      } else if (message.kind === "ballot") {
        const merge = merges.get(message.comparisonGroupId);
        merges.delete(message.comparisonGroupId);
        if (merge) yield { ...merge, position: message.position };
      } else {
        if (message.kind === "recap") {
          yield* merges.values();
          merges.clear();
        }
        yield message;
      }
    }
  }
  yield* merges.values();
}

/**
 * Describes the write calls (tool calls that may change something) that a turn's answers have made or are
 * waiting to make. Unfinished answers count too, or the model would repeat their calls in the next turn.
 */
function toolCallSummaries(messages: VisibleMessage[]): string[] {
  const answers = messages.filter(isAnswer);
  // A retried answer inherits the write calls of the first answer, so duplicates are removed by id.
  const writes = new Map(
    answers.flatMap(({ writes = [] }) => writes.map((write) => [write.id, write] as const)),
  );
  return [
    ...writeNotes({ writes: [...writes.values()] }),
    ...answers.flatMap(({ approval }) =>
      approval ? `A call to ${approval.tool} waits for the asker's Allow.` : [],
    ),
  ];
}

/**
 * Reduces the answers to one prompt to a single turn. For a comparison, that is the answer that a person
 * picked, else the reading model's own answer, else all the answers under their letters.
 */
function collapseAnswers(newest: Visible<Answer>, answers: Visible<Answer>[], modelId: string): PastTurn {
  // These answers are generated pictures, and have no text.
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
  // Outside a comparison, several answers to one prompt are retries, so the newest complete one is used. A
  // merge takes this path too, and so replaces the answers that it merged.
  const chosen = isComparisonAnswer(newest)
    ? (answers.find(({ picked }) => picked) ?? answers.find(({ model }) => model?.id === modelId))
    : answers.find(({ status }) => status === "complete");
  const summaries = toolCallSummaries(answers).join(" ");
  if (summaries) {
    const text = chosen
      ? `${withSources(chosen)}\n\n[${summaries}]`
      : `[This answer has not been finished. ${summaries}]`;
    const message = chosen ?? newest;
    return { role: "assistant", text, message, refs: [], sourceIds: [message._id] };
  }
  const labelledAnswers = (): string =>
    answers
      .toReversed()
      .map((answer) => `[Answer ${answer.letter}]\n${withSources(answer)}`)
      .join("\n\n");
  return {
    role: "assistant",
    text: chosen ? withSources(chosen) : labelledAnswers(),
    tokens: chosen?.sources ? undefined : chosen?.tokens,
    message: newest,
    refs: [],
    sourceIds: (chosen ? [chosen] : answers).map(({ _id }) => _id),
  };
}

/** Presents a recap to the model as an assistant turn. */
export const recapTurn = (message: Recap): PastTurn => ({
  role: "assistant",
  text: `${RECAP_HEADING}\n\n${message.text}`,
  message,
  refs: [],
  isRecap: true,
});

/** Returns a recap and the last exchange that it carries word for word, newest first. */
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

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

export interface PastTurn extends Pick<Turn, "role" | "text"> {
  message: Visible<TranscriptMessage>;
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
  let answers: Visible<Answer>[] = [];
  for await (const message of withMergesInPlace(history)) {
    if (
      !isTranscriptMessage(message) ||
      (message.status !== "complete" && toolCallSummaries([message]).length === 0)
    )
      continue;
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
  if (answers[0]) yield asOneAnswer(answers[0], answers, modelId);
}

/**
 * A comparison's newest merge stands where its answers did, which is known by the ballot even if they have all
 * been deleted. If they stayed behind in the conversation that this one continues, it follows the opening.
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

/** What a turn's answers have changed or want to, even those without an end, or the next turn would do that again. */
function toolCallSummaries(messages: VisibleMessage[]): string[] {
  const answers = messages.filter(isAnswer);
  // A second answer starts with the writes of the first.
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

function asOneAnswer(newest: Visible<Answer>, answers: Visible<Answer>[], modelId: string): PastTurn {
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

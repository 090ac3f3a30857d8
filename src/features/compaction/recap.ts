import { deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Compaction, Recap } from "../../domain/message.js";
import { promptTokenLimit } from "../../domain/model.js";
import { createNameResolver } from "../../domain/names.js";
import { newBotMessage } from "../../domain/new-message.js";
import { promptTokens } from "../../domain/prompt.js";
import { estimateTokens } from "../../domain/tokens.js";
import { type CondenseOptions, passageRoomFor, summarise } from "../../engine/condense.js";
import type { History } from "../../engine/history.js";
import type { WorkOutcome, WorkRun } from "../../engine/work-run.js";
import { formatDate, formatNumber, pluralize, truncateLine } from "../../support/text.js";
import { fitHistory, turnTokens } from "../context/fit-turns.js";
import { type PastTurn, pastTurns } from "../context/past-turns.js";
import { withPins } from "../context/system-prompt.js";
import { openContinuation } from "../conversations/continuation.js";
import { notesPrompt, RECAP_INSTRUCTIONS, RECAP_SYSTEM_PROMPT, recapPrompt } from "./recap-prompts.js";
import { referencesMissingFromRecap } from "./references.js";
import { type CompactionTranscript, readLastExchange, readTranscript, toExchangeTurn } from "./transcript.js";

// A compaction is a background job that summarizes a conversation and opens a new one with the summary (the
// recap). The recap also carries the last exchange word for word. `readerModelId` is the model that will
// answer in the new conversation.

const REUSED_RECAP_NOTE =
  "Little was said since this recap was written, so it is carried over word for word.";
/**
 * If no more than this was said after a recap, the recap is reused, since summarizing a summary only loses
 * detail.
 */
const REUSE_LIMITS = { tokens: 400, turns: 12 };

/**
 * Returns the conversation's existing recap and the turns after it, if little has been said since that recap.
 */
async function findReusableRecap(
  history: History,
  readerModelId: string,
): Promise<Pick<Recap, "text" | "lastExchange"> | undefined> {
  const { recapId, people = [] } = await history.conversation();
  if (!recapId) return undefined;
  const turns: PastTurn[] = [];
  let addedTokens = 0;
  for await (const turn of pastTurns(history, readerModelId)) {
    if (turn.isRecap)
      return {
        text: turn.message.text,
        lastExchange: turns.map((each) => toExchangeTurn(each, createNameResolver(people))),
      };
    if (turn.message.kind !== "recap")
      addedTokens += turn.refs.reduce((sum, { tokens }) => sum + tokens, turnTokens(turn));
    if (turns.unshift(turn) > REUSE_LIMITS.turns || addedTokens > REUSE_LIMITS.tokens) break;
  }
  return undefined;
}

/**
 * The first stage of a compaction: writes the recap, and queues the job again for the second stage ("thread")
 * with its count of tries reset. The recap is stored before any thread is opened, so a failure creates
 * nothing.
 */
export async function writeRecap(run: WorkRun<Compaction>): Promise<WorkOutcome<Compaction>> {
  const { focus, readerModelId } = run.message;
  const { history } = run;
  const reusable = focus ? undefined : await findReusableRecap(history, readerModelId);
  if (reusable)
    return {
      status: "pending",
      stage: "thread",
      tries: 0,
      text: reusable.text,
      notes: [...(run.message.notes ?? []), REUSED_RECAP_NOTE],
    };
  const [system, model] = await Promise.all([
    withPins(history, RECAP_SYSTEM_PROMPT),
    run.withLoadedWindow(run.message.model),
  ]);

  // The tokens that a prompt takes apart from the conversation's text.
  const frameTokens = Math.max(
    ...[recapPrompt, notesPrompt].map((buildPrompt) => promptTokens(buildPrompt(system, "", focus))),
  );
  const options: CondenseOptions = {
    model,
    frameTokens,
    purpose: "compaction",
    instructions: RECAP_INSTRUCTIONS,
    prompt: (batch) => notesPrompt(system, batch, focus),
    label: (part, of) => `Notes on part ${part} of ${of}`,
  };
  const transcript = await readTranscript(
    history,
    readerModelId,
    Math.min(passageRoomFor(run, options), LIMITS.recapFileTokens),
  );
  const summary = await summarise(run, transcript.passages, options, {
    progress: "Writing the recap",
    prompt: (material) => recapPrompt(system, material, focus),
  });

  const text = summary.trim() + referencesSection(transcript, summary);
  return {
    status: "pending",
    stage: "thread",
    tries: 0,
    text,
    notes: [
      ...(run.message.notes ?? []),
      ...[...new Set(transcript.abridged)].map(
        (name) =>
          `The recap read the opening of ${truncateLine(name, 80)}. The rest is recalled when a question needs it.`,
      ),
      await coverageNote(run, transcript, text),
    ],
    stats: run.stats(),
  };
}

/** The second stage of a compaction: opens the new conversation with the recap as its first message. */
export async function openRecapConversation(run: WorkRun<Compaction>): Promise<WorkOutcome<Compaction>> {
  const { _id, author, text, notes, stats, model, nextModelId, readerModelId } = run.message;
  const recapId = deriveId<MessageId>(_id, "recap");
  const link = await openContinuation(run, {
    suffix: "continued",
    modelId: nextModelId,
    recapId,
    introduction: "The recap is in this thread. Carry on there.",
    async firstMessages(destination, source) {
      // A recap without `stats` took no model call, so it is the previous recap, reused.
      const reusable = stats ? undefined : await findReusableRecap(source, readerModelId);
      return [
        newBotMessage<Recap>(destination, {
          _id: recapId,
          kind: "recap",
          author,
          position: 1,
          text,
          lastExchange: reusable?.lastExchange ?? (await readLastExchange(source, readerModelId)),
          pins: (await source.conversation()).pins.map((pin) => pin.text),
          notes,
          stats,
          model,
          undelivered: true,
        }),
      ];
    },
  });
  // The recap is now a message of the new conversation, so the text on this job's own record is cleared. When
  // someone deletes a message, Quorum erases the copies of its text, but does not search job records for
  // them.
  return { status: "complete", link, text: "", focus: "", lastExchange: [] };
}

/**
 * Returns a section that lists the URLs, ticket ids and paths which the summary dropped, or "" if it kept
 * them all.
 */
function referencesSection({ passages }: CompactionTranscript, summary: string): string {
  const lost = referencesMissingFromRecap(
    passages.map(({ text }) => text),
    summary,
  );
  if (lost.length === 0) return "";
  const lines = lost
    .slice(0, LIMITS.carriedReferences)
    .map((item) => (item.includes("://") ? `- ${item}` : `- \`${item}\``));
  const capped =
    lost.length > lines.length ? ` (the newest ${lines.length} of ${formatNumber(lost.length)})` : "";
  return `\n\n### Also mentioned${capped}\n${lines.join("\n")}`;
}

/**
 * Returns the note that says what the recap covers and how many tokens it saves. Both sizes are capped at the
 * chat model's prompt limit (`allowance`), since no prompt was ever larger than that.
 */
async function coverageNote(
  { history, message }: WorkRun<Compaction>,
  { messageCount, from, to, lastExchange }: CompactionTranscript,
  recap: string,
): Promise<string> {
  const allowance = message.readerAllowance ?? promptTokenLimit(message.model);
  const before = Math.min(
    allowance,
    (await fitHistory(history, { id: message.readerModelId, vision: true }, allowance)).usedTokens,
  );
  const exchangeTokens = lastExchange.flatMap(({ text, attachments = [] }) => [
    estimateTokens(text),
    ...attachments.map(({ tokens }) => tokens),
  ]);
  const after = Math.min(
    allowance,
    exchangeTokens.reduce((sum, tokens) => sum + tokens, estimateTokens(recap)),
  );
  const days = [...new Set([from, to].map(formatDate))].join(" to ");
  const saved = before > after ? `about ${formatNumber(before - after)} tokens saved` : "no tokens saved";
  return `Covers ${pluralize(messageCount, "message")}, ${days}: ${saved} (${formatNumber(before)} before, ${formatNumber(after)} now).`;
}

import { deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Compaction } from "../../domain/message.js";
import { promptAllowance } from "../../domain/model.js";
import { promptTokens } from "../../domain/prompt.js";
import { estimateTokens } from "../../domain/tokens.js";
import { complete, condense } from "../../engine/condense.js";
import { newNotice } from "../../engine/new-message.js";
import type { Outcome, Run } from "../../engine/run.js";
import { count, number } from "../../support/text.js";
import { withPins } from "../context/system-prompt.js";
import { continueIn } from "../conversations/continuation.js";
import { notesPrompt, RECORDER, recapPrompt } from "./recap-prompts.js";
import { lostReferences } from "./references.js";
import { readTranscript, type Transcript } from "./transcript.js";

/** The first stage. The recap is stored before any thread is opened, so a failure creates nothing. */
export async function writeRecap(run: Run<Compaction>): Promise<Outcome<Compaction>> {
  const { focus, readerModelId, model } = run.message;
  const { history } = run;
  const transcript = await readTranscript(history, readerModelId);
  const system = await withPins(history, RECORDER);

  const frame = Math.max(
    ...[recapPrompt, notesPrompt].map((write) => promptTokens(write(system, "", focus))),
  );
  const material = await condense(run, transcript.passages, {
    model,
    purpose: "compaction",
    room: promptAllowance(model) - frame,
    prompt: (batch) => notesPrompt(system, batch, focus),
    label: (part, of) => `Notes on part ${part} of ${of}`,
  });
  run.show({ progress: "Writing the recap" });
  const summary = await complete(run, model, "compaction", recapPrompt(system, material, focus));

  const text = summary.trim() + referencesSection(transcript, summary);
  return {
    status: "pending",
    stage: "thread",
    tries: 0,
    text,
    lastExchange: transcript.lastExchange,
    notes: [coverage(transcript, text)],
    stats: run.stats(),
  };
}

/** The second stage: the new conversation. */
export async function carryRecap(run: Run<Compaction>): Promise<Outcome<Compaction>> {
  const { _id, author, text, lastExchange, notes, stats, model, nextModelId } = run.message;
  const source = await run.history.conversation();
  const recapId = deriveId<MessageId>(_id, "recap");
  const link = await continueIn(run, source, {
    title: `${source.title.replace(/ \(continued\)$/, "") || "Conversation"} (continued)`,
    modelId: nextModelId ?? source.modelId,
    recapId,
    introduction: "The recap is in this thread. Carry on there.",
    firstMessages: (home) => [
      newNotice(home, {
        _id: recapId,
        kind: "recap",
        author,
        position: 1,
        text,
        lastExchange,
        pins: source.pins.map((pin) => pin.text),
        notes,
        stats,
        model,
        undelivered: true,
      }),
    ],
  });
  return { status: "complete", link, text: "", lastExchange: [] };
}

function referencesSection({ passages }: Transcript, summary: string): string {
  const lost = lostReferences(
    passages.map(({ text }) => text),
    summary,
  );
  if (lost.length === 0) return "";
  const lines = lost
    .slice(0, LIMITS.carriedReferences)
    .map((item) => (item.includes("://") ? `- ${item}` : `- \`${item}\``));
  const capped = lost.length > lines.length ? ` (the newest ${lines.length} of ${number(lost.length)})` : "";
  return `\n\n### Also mentioned${capped}\n${lines.join("\n")}`;
}

function coverage({ passages, messageCount, from, to, lastExchange }: Transcript, recap: string): string {
  const tokensOf = (texts: { text: string }[]): number =>
    texts.reduce((sum, { text }) => sum + estimateTokens(text), 0);
  const before = tokensOf(passages);
  const after = tokensOf([{ text: recap }, ...lastExchange]);
  const days = [...new Set([from, to].map((date) => date.toISOString().slice(0, 10)))].join(" to ");
  const saved = before > after ? `about ${number(before - after)} tokens saved` : "no tokens saved";
  return `Covers ${count(messageCount, "message")}, ${days}: ${saved} (${number(before)} before, ${number(after)} now).`;
}

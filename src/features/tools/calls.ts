import type { StoredResult, StoredStep } from "../../db/steps.js";
import { deriveId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { ChatAnswer } from "../../domain/message.js";
import type { CitedSource } from "../../domain/sources.js";
import type { Approval, ToolCall, ToolCallNote, WriteCall } from "../../domain/tool.js";
import { describeWrite } from "../../domain/tool.js";
import type { WorkRun } from "../../engine/work-run.js";
import { WorkFailure } from "../../engine/work-run.js";
import { truncateLine } from "../../support/text.js";
import type { Journal } from "./journal.js";
import { failure, type Tool, type ToolInput } from "./tool.js";

export interface Made {
  call: ToolCall;
  note: ToolCallNote;
  result: StoredResult;
}

const ABOUT_LENGTH = 100;
const HOUR_MS = 3600_000;

const NOT_REPEATED: Partial<Record<WriteCall["state"], string>> = {
  denied: "the asker denied it",
  sent: "it was sent once, and whether it was carried out is not known. It was not sent again",
  done: "it was carried out earlier in this turn, and was not sent again",
};
const EXPIRED = "nobody allowed it within a day";

/** The same for the same arguments, in whatever order a model wrote them. */
const canonical = (input: ToolInput): string =>
  JSON.stringify(input, (_, value) =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );

function readInput({ input }: ToolCall): ToolInput | undefined {
  try {
    const value = JSON.parse(input);
    return value && typeof value === "object" && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Carries out the calls of one answer's steps, each at most once. */
export class Calls {
  private readonly met = new Set<string>();

  constructor(
    private readonly journal: Journal,
    private readonly tools: Tool[],
    /** Kept in line with what is stored. */
    private readonly writes: WriteCall[],
  ) {}

  /** Whether the asker let a call's time run out, after which the answer is only to be ended. */
  get expired(): boolean {
    return this.writes.some(
      ({ state, round }) => state === "expired" && round === this.journal.run.message.round,
    );
  }

  /** What became of the decided calls whose steps are gone, since an edit or a deletion has removed them. */
  get forgotten(): string[] {
    const lapsed = (write: WriteCall): string[] =>
      write.state === "allowed" && write === this.writes.findLast(({ print }) => print === write.print)
        ? [`An allowed call to ${write.tool} was not made, since the conversation had changed.`]
        : [];
    return this.writes.flatMap((write) =>
      this.met.has(write.id) ? [] : (describeWrite(write) ?? lapsed(write)),
    );
  }

  noteOf(call: ToolCall): ToolCallNote {
    const values = Object.values(readInput(call) ?? { unread: call.input });
    const about = values
      .map((value) => (typeof value === "string" ? value : JSON.stringify(value)))
      .join(", ");
    return {
      tool: this.toolFor(call)?.label ?? truncateLine(call.name, ABOUT_LENGTH),
      about: truncateLine(about, ABOUT_LENGTH),
    };
  }

  /** As far as it gets: `approval` is the call that waits for the asker. */
  async make(step: StoredStep, sources: CitedSource[]): Promise<{ made: Made[]; approval?: Approval }> {
    const one = (call: ToolCall, index: number): Promise<StoredResult | Approval> =>
      index < LIMITS.callsPerStep
        ? this.one(call, deriveId(step.nonce, index), sources)
        : Promise.resolve(failure(`a step may make ${LIMITS.callsPerStep} calls`));
    // What changes something is done in the order given, and so is what stands around it.
    const onlyReads = step.calls.every((call) => this.toolFor(call)?.readOnly !== false);
    const atOnce = onlyReads ? await Promise.all(step.calls.map(one)) : [];
    const made: Made[] = [];
    for (const [index, call] of step.calls.entries()) {
      const result = atOnce[index] ?? (await one(call, index));
      if ("until" in result) return { made, approval: result };
      made.push({ call, result, note: { ...this.noteOf(call), trouble: result.trouble } });
    }
    return { made };
  }

  private toolFor({ name }: ToolCall): Tool | undefined {
    return this.tools.find((tool) => tool.name === name);
  }

  private async one(call: ToolCall, id: string, sources: CitedSource[]): Promise<StoredResult | Approval> {
    const { journal } = this;
    this.met.add(id);
    const [tool, input] = [this.toolFor(call), readInput(call)];
    const print = deriveId(call.name, input && canonical(input));
    // Outside a comparison, a model may mean to read again what it has changed.
    const key = journal.isShared ? print : id;
    const stored = await journal.stored(key);
    if (stored) return stored;
    // A refusal is of this answer alone, so it is not for others to find.
    const refuse = async (why: string): Promise<StoredResult> =>
      journal.isShared ? failure(why) : journal.result(key, async () => failure(why));
    const earlier = this.writes.findLast((write) => write.print === print && NOT_REPEATED[write.state]);
    if (earlier) return refuse(NOT_REPEATED[earlier.state] ?? "");
    const allowed = this.writes.findLast(
      (write) => write.id === id && write.round === journal.run.message.round && write.state === "allowed",
    );
    // Its server may be back in a moment, and a stored refusal would outlast that.
    if (allowed && !tool)
      throw new WorkFailure({
        message: `The call to ${allowed.tool} was not made: its server cannot be reached, or is no longer on here.`,
      });
    if (!tool) return refuse("there is no such tool here");
    if (!input) return refuse("its arguments are no JSON object");
    const refusal = await tool.refusal(input, { sources });
    if (refusal) return refuse(refusal);
    if (tool.readOnly)
      return journal.result(key, async () => withoutDoubt(await tool.call(input, { sources })));

    if (allowed) return journal.result(key, () => this.change(tool, input, allowed));
    if (this.expired) return refuse(EXPIRED);
    const until = new Date(Date.now() + LIMITS.approvalHours * HOUR_MS);
    return { id, print, tool: tool.label, input: JSON.stringify(input), until };
  }

  /** It is marked as sent before it leaves, by a write that only the holder of the claim can make. */
  private async change(tool: Tool, input: ToolInput, write: WriteCall): Promise<StoredResult> {
    const mark = async (state: WriteCall["state"]): Promise<void> => {
      write.state = state;
      await (this.journal.run as WorkRun<ChatAnswer>).savePartialResult({ writes: this.writes });
    };
    const { maybeDone, ...result } = await tool.call(input, {
      sources: [],
      beforeSending: () => mark("sent"),
    });
    if (maybeDone)
      return failure(`${result.trouble}. Whether it was carried out is not known, and it was not sent again`);
    await mark(result.failed ? "failed" : "done");
    return result;
  }
}

const withoutDoubt = ({ maybeDone: _, ...result }: Awaited<ReturnType<Tool["call"]>>): StoredResult => result;

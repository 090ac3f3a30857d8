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

/** A tool call that has a result, with the note that tells people about it. */
export interface Made {
  call: ToolCall;
  note: ToolCallNote;
  result: StoredResult;
}

const ABOUT_LENGTH = 100;
const HOUR_MS = 3600_000;

/** The states in which an identical write call is refused, each with the reason that the model is given. */
const NOT_REPEATED: Partial<Record<WriteCall["state"], string>> = {
  denied: "the asker denied it",
  sent: "it was sent once, and whether it was carried out is not known. It was not sent again",
  done: "it was carried out earlier in this turn, and was not sent again",
};
const EXPIRED = "nobody allowed it within a day";

/**
 * Serializes arguments with sorted keys, so that the order in which a model wrote them makes no difference.
 */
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

/**
 * Executes the tool calls of one answer's steps, each at most once. A write call, meaning a call to a tool
 * that is not read-only, needs the asker's approval first.
 */
export class Calls {
  /** The ids of the calls that this run has come across in the answer's steps. */
  private readonly met = new Set<string>();

  constructor(
    private readonly journal: Journal,
    private readonly tools: Tool[],
    /** The answer's write calls. Their states are updated in place and saved on the answer. */
    private readonly writes: WriteCall[],
  ) {}

  /** Whether an approval timed out in this round, after which the answer must finish without tools. */
  get expired(): boolean {
    return this.writes.some(
      ({ state, round }) => state === "expired" && round === this.journal.run.message.round,
    );
  }

  /** Describes what became of the decided write calls whose steps an edit or a deletion has since removed. */
  get forgotten(): string[] {
    const lapsed = (write: WriteCall): string[] =>
      write.state === "allowed" && write === this.writes.findLast(({ print }) => print === write.print)
        ? [`An allowed call to ${write.tool} was not made, since the conversation had changed.`]
        : [];
    return this.writes.flatMap((write) =>
      this.met.has(write.id) ? [] : (describeWrite(write) ?? lapsed(write)),
    );
  }

  /** Summarizes a call for people: the tool's label and its shortened arguments. */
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

  /**
   * Executes a step's calls. Stops at the first call that needs the asker's decision, and returns it as
   * `approval`.
   */
  async make(step: StoredStep, sources: CitedSource[]): Promise<{ made: Made[]; approval?: Approval }> {
    const one = (call: ToolCall, index: number): Promise<StoredResult | Approval> =>
      index < LIMITS.callsPerStep
        ? this.one(call, deriveId(step.nonce, index), sources)
        : Promise.resolve(failure(`a step may make ${LIMITS.callsPerStep} calls`));
    // Calls run in parallel only if all are read-only. A step with a write call runs in the order given.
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

  /**
   * Returns a call's stored result, a refusal, a fresh result, or the approval that the call must wait for.
   */
  private async one(call: ToolCall, id: string, sources: CitedSource[]): Promise<StoredResult | Approval> {
    const { journal } = this;
    this.met.add(id);
    const [tool, input] = [this.toolFor(call), readInput(call)];
    const print = deriveId(call.name, input && canonical(input));
    // A comparison's answers share the results of identical calls. Elsewhere each call is made afresh, since
    // a model may mean to reread something that it has changed.
    const key = journal.isShared ? print : id;
    const stored = await journal.stored(key);
    if (stored) return stored;
    // A refusal applies to this answer alone, so it is not stored where a comparison's other answers would
    // find it.
    const refuse = async (why: string): Promise<StoredResult> =>
      journal.isShared ? failure(why) : journal.result(key, async () => failure(why));
    const earlier = this.writes.findLast((write) => write.print === print && NOT_REPEATED[write.state]);
    if (earlier) return refuse(NOT_REPEATED[earlier.state] ?? "");
    const allowed = this.writes.findLast(
      (write) => write.id === id && write.round === journal.run.message.round && write.state === "allowed",
    );
    // The tool's server may be back in a moment, so fail instead of storing a refusal that would outlast the
    // outage.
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

  /**
   * Makes an allowed write call. It is marked as sent before it leaves, by a database write that only the
   * worker holding the claim can make, so it is never sent twice.
   */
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

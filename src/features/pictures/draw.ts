import type { Chat } from "../../domain/message.js";
import type { Shape } from "../../domain/picture.js";
import { isChannelLevel } from "../../domain/place.js";
import { admit } from "../../engine/admit.js";
import type { Call } from "../../engine/call.js";
import { count } from "../../support/text.js";
import { idOfItem } from "../attachments/keep.js";
import { entrantsOf, openComparison } from "../comparison/open-comparison.js";
import { conversationHere, openTurn, promptIdOf } from "../conversations/ask.js";
import { joinThread } from "../conversations/join.js";
import { candidatesIn, chooseAmong } from "./choose.js";
import { readMaterial } from "./material.js";

export interface DrawRequest {
  prompt: string;
  models?: string[];
  blind: boolean;
  /** If no image comes with it, the latest of the conversation is meant. */
  edit: boolean;
  shape?: Shape;
}

/** One model gives one picture, and several a comparison. */
export async function draw(call: Call, request: DrawRequest): Promise<void> {
  const { models: typed, blind, edit, shape } = request;
  const [known, catalog] = await Promise.all([conversationHere(call), call.catalog(), call.count()]);
  const candidates = candidatesIn(catalog, typed);
  // The latest image may be one that Quorum has not heard of.
  const existing = edit && !isChannelLevel(call.place) ? (await joinThread(call, known)).conversation : known;
  const question = await readMaterial(call, request, existing, candidates.slice(0, 1));
  const edits = question.items.flatMap((item, index) =>
    item.image ? idOfItem(promptIdOf(call), item, index) : [],
  );
  const { models, notes } = chooseAmong(candidates, {
    named: Boolean(typed?.length),
    blind,
    edits: edits.length > 0,
  });
  const asked: Pick<Chat, "draws" | "inputNotes"> = {
    draws: { shape: shape ?? (edits.length > 0 ? undefined : "square"), edits, bare: blind },
    inputNotes: [...question.heard, ...question.notes, ...notes],
  };
  const answers = entrantsOf(call, models, blind).map((entrant) => ({ ...entrant, ...asked }));
  const [alone] = answers.length === 1 ? answers : [];
  await admit(
    call,
    answers.map((answer) => ({ ...answer, calls: [{ model: answer.model, tokens: question.tokens }] })),
    { conversationId: undefined },
  );
  if (!alone) {
    const heading = `${call.user.name} asked ${count(models.length, "model")} for a picture${blind ? ", blind" : ""}`;
    return openComparison(call, existing, question, {
      answers,
      heading,
      blind,
      images: true,
      category: "general",
      merge: "none",
    });
  }
  await openTurn(call, existing, question, {
    answer: { ...asked, _id: alone._id, model: alone.model },
    heading: `${call.user.name} asked for a picture`,
    subject: "picture",
  });
}

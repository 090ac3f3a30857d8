import { privateReply } from "../../engine/command-result.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command } from "../command.js";
import { readPerson } from "./read-person.js";

const defineProAccessCommand = (name: string, description: string, granted: boolean): Command => ({
  group: "admin",
  name,
  description,
  options: [argument("person", "A mention, an id, or me", { type: "person", required: true })],
  async run(ctx, options) {
    const person = readPerson(ctx, options.required("person"));
    await (await ctx.settings()).put("workspace", "pro", person.id, granted ? person.name : undefined);
    return privateReply(`${inlineCode(person.name)} ${granted ? "may" : "may not"} use pro models now.`);
  },
});

/** The commands that manage who may use "pro" models, which an admin has reserved for named people. */
export const proCommands: Command[] = [
  {
    group: "admin",
    name: "pro list",
    description: "Show who may use pro models",
    options: [],
    async run(ctx) {
      const names = (await ctx.settings()).listAll("pro").map(([, name]) => inlineCode(name));
      return privateReply(
        `Pro models may be used by: ${names.join(", ") || "nobody yet"}. \`/quorum admin pro add PERSON\` names someone.`,
      );
    },
  },
  defineProAccessCommand("pro add", "Let a person use pro models", true),
  defineProAccessCommand("pro remove", "Take pro models from a person", false),
];

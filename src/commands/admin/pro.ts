import { code } from "../../support/text.js";
import { argument, type Command, privately } from "../command.js";
import { readPerson } from "./read-person.js";

const granting = (name: string, description: string, granted: boolean): Command => ({
  group: "admin",
  name,
  description,
  options: [argument("person", "A mention, an id, or me", { type: "person", required: true })],
  async run(call, options) {
    const person = readPerson(call, options.required("person"));
    await (await call.settings()).put("workspace", "pro", person.id, granted ? person.name : undefined);
    return privately(`${code(person.name)} ${granted ? "may" : "may not"} use pro models now.`);
  },
});

export const proCommands: Command[] = [
  {
    group: "admin",
    name: "pro list",
    description: "Show who may use pro models",
    options: [],
    async run(call) {
      const names = (await call.settings()).all("pro").map(([, name]) => code(name));
      return privately(
        `Pro models may be used by: ${names.join(", ") || "nobody yet"}. \`/quorum admin pro add PERSON\` names someone.`,
      );
    },
  },
  granting("pro add", "Let a person use pro models", true),
  granting("pro remove", "Take pro models from a person", false),
];

import { isDeepStrictEqual } from "node:util";
import { distinct, type Entries, type ShownForm, within } from "../form.js";
import type { EventLine } from "./events.js";
import type { Args } from "./web-api.js";
import { Refused, type Workspace } from "./workspace.js";

const TRIGGER_LIFE_MS = 3000;
const TEXT_LENGTH = 3000;

const isPlain = (text, limit: number) => text?.type === "plain_text" && within(text.text, limit);

function isValidInput({ label, hint, element: { type, options = [], initial_options: initial } }) {
  const most = { plain_text_input: 0, checkboxes: 10, multi_static_select: 100 }[type];
  return (
    isPlain(label, 2000) &&
    (!hint || isPlain(hint, 2000)) &&
    options.length <= most &&
    options.length >= Math.min(most, 1) &&
    options.every(({ text, value }) => isPlain(text, 75) && within(value, 150)) &&
    distinct(options.map(({ value }) => value)) &&
    initial?.length !== 0 &&
    (initial ?? []).every((one) => options.some((option) => isDeepStrictEqual(option, one)))
  );
}

function isValidModal({ type, title, submit, blocks, private_metadata: metadata = "" }) {
  const inputs = blocks.filter((block) => block.type === "input");
  return (
    type === "modal" &&
    isPlain(title, 24) &&
    (inputs.length === 0 || isPlain(submit, 24)) &&
    metadata.length <= 3000 &&
    blocks.length <= 100 &&
    blocks.every((block) => block.type !== "markdown") &&
    distinct(inputs.map(({ block_id }) => block_id)) &&
    inputs.every(isValidInput)
  );
}

function stateOf({ label, optional, element }, entry) {
  const { type, options, initial_options: initial = [], max_selected_items: most = 100 } = element;
  if (type === "checkboxes") return { type, selected_options: entry ? options : [] };
  if (type === "plain_text_input") {
    if (entry ? entry.length > TEXT_LENGTH : !optional) throw new Error(`Slack would not take ${label.text}`);
    return { type, value: entry || null };
  }
  const picked = entry?.map((value) => options.find((option) => option.value === value)) ?? initial;
  if (picked.includes(undefined) || picked.length > most) throw new Error(`Slack does not offer ${entry}`);
  return { type, selected_options: picked };
}

/** A trigger lasts three seconds and works once. A modal stays open until its submission is acknowledged without errors. */
export class Modals {
  private readonly triggers = new Map<string, { user: string; madeAt: number; used?: boolean }>();
  private readonly shown = new Map();

  constructor(
    private readonly workspace: Workspace,
    private readonly line: EventLine,
  ) {}

  trigger(user: string) {
    const id = this.workspace.nextTs();
    this.triggers.set(id, { user, madeAt: Date.now() });
    return id;
  }

  open(args: Args) {
    const trigger = this.triggers.get(args.trigger_id ?? "");
    if (!trigger) throw new Refused("invalid_trigger_id");
    if (trigger.used) throw new Refused("exchanged_trigger_id");
    if (Date.now() - trigger.madeAt > TRIGGER_LIFE_MS) throw new Refused("expired_trigger_id");
    if (Buffer.byteLength(args.view ?? "") > 250_000) throw new Refused("view_too_large");
    const view = { ...JSON.parse(args.view ?? "{}"), id: this.workspace.nextId("V") };
    if (!isValidModal(view)) throw new Refused("invalid_arguments");
    trigger.used = true;
    this.shown.set(trigger.user, { view, entries: {}, errors: {} });
    return { view };
  }

  form(user: string): ShownForm | undefined {
    if (!this.shown.has(user)) return undefined;
    const { view, errors } = this.shown.get(user);
    const fields = view.blocks.map(({ block_id, label, hint, element }) => [
      label.text,
      {
        hint: hint?.text,
        choices: element.options?.map(({ text }) => text.text),
        ticked: element.initial_options?.map(({ value }) => value),
        error: errors[block_id],
      },
    ]);
    return { title: view.title.text, fields: Object.fromEntries(fields) };
  }

  submit(user: string, entries: Entries) {
    const modal = this.shown.get(user);
    Object.assign(modal.entries, entries);
    const values = modal.view.blocks.map((block) => [
      block.block_id,
      { [block.element.action_id]: stateOf(block, modal.entries[block.label.text]) },
    ]);
    const payload = {
      type: "view_submission",
      team: { id: this.workspace.teamId, domain: "example" },
      user: { id: user, name: user.toLowerCase(), team_id: this.workspace.teamOf(user) },
      view: { ...modal.view, state: { values: Object.fromEntries(values) } },
      trigger_id: this.trigger(user),
      response_urls: [],
    };
    const onAck = (response) => {
      if (response?.response_action === "errors") modal.errors = response.errors;
      else if (this.shown.get(user) === modal) this.shown.delete(user);
    };
    this.line.send({ type: "interactive", payload, retry: 0, onAck });
  }
}

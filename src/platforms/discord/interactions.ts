import {
  type APIApplicationCommandAutocompleteInteraction,
  type APIApplicationCommandInteractionDataOption,
  type APIInteraction,
  type APIMessage,
  ApplicationCommandOptionType,
  ApplicationCommandType,
  InteractionResponseType,
  InteractionType,
  MessageFlags,
  Routes,
} from "discord.js";
import type { CommandSpec } from "../../domain/command-spec.js";
import { FORM_PATIENCE_MS } from "../../domain/form.js";
import type { InboundRequest, SlashCommand } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { byDeadline } from "../../support/async.js";
import { UserError } from "../../support/errors.js";
import { PlatformError } from "../platform.js";
import { personOf } from "./decode.js";
import { toSharedFile } from "./files.js";
import { formAskedFor, showForm, valuesOf } from "./forms.js";
import { type Listening, turnAway } from "./listening.js";
import { placeOf } from "./places.js";
import { commandAt } from "./registration.js";

const MAX_CHOICES = 25;
const CHOICE_LENGTH = 100;

type Caller = Pick<InboundRequest, "key" | "place" | "user" | "replyHandle">;
type Option = APIApplicationCommandInteractionDataOption;

interface Invocation {
  path: string;
  values: Extract<Option, { value: unknown }>[];
}

/** Slash commands, the context menu, buttons, forms and autocomplete. */
export class Interactions {
  constructor(
    private readonly context: Listening,
    private readonly commands: CommandSpec[],
  ) {}

  async handle(interaction: APIInteraction): Promise<void> {
    if (interaction.type === InteractionType.ApplicationCommandAutocomplete) return this.suggest(interaction);
    const path = formAskedFor(this.commands, interaction);
    if (path && (await this.openForm(interaction, path))) return;
    const { replies, arrivals, receiver } = this.context;
    return replies.deferring(interaction, async () => {
      try {
        // Wrapped, so that the next event waits until this one is passed on, and not until it is handled.
        const { handled } = await arrivals.run(
          interaction.guild_id ?? interaction.channel?.id ?? "",
          async () => ({
            handled: receiver.receive(await this.requestOf(interaction)),
          }),
        );
        await handled;
      } catch (error) {
        if (!(error instanceof UserError || error instanceof PlatformError)) throw error;
        await replies.inPrivate(interaction.token, [{ body: error.message }]);
      }
    });
  }

  /** Where no form opens, the command runs as it was sent, and its error says what to do. */
  private async openForm(interaction: APIInteraction, path: string): Promise<boolean> {
    const { api, receiver, log } = this.context;
    const arrivedAt = Date.now();
    try {
      const caller = await byDeadline(this.callerOf(interaction), arrivedAt + FORM_PATIENCE_MS);
      const form = caller && (await receiver.formFor(this.commandOf(caller, path), arrivedAt));
      if (form) await showForm(api, interaction, path, form);
      return Boolean(form);
    } catch (err) {
      log.warn({ err }, "could not open a form");
      return false;
    }
  }

  private async requestOf(interaction: APIInteraction): Promise<InboundRequest> {
    const caller = await this.callerOf(interaction);
    if (!caller) throw new UserError(turnAway(this.context.log, interaction.guild_id));
    if (interaction.type === InteractionType.MessageComponent) {
      return { ...caller, type: "button", buttonId: interaction.data.custom_id };
    }
    if (interaction.type === InteractionType.ModalSubmit) {
      const { data } = interaction;
      return { ...this.commandOf(caller, data.custom_id), options: valuesOf(data), fromForm: true };
    }
    const data = interaction.type === InteractionType.ApplicationCommand ? interaction.data : undefined;
    if (data?.type === ApplicationCommandType.Message) {
      const place = threadOf(caller.place, data.resolved.messages[data.target_id]);
      return { ...caller, place, type: "command", line: "/compact", options: {} };
    }
    if (data?.type !== ApplicationCommandType.ChatInput) throw new UserError("I do not know that command.");
    const { path, values } = invocationOf(data.name, data.options);
    const { users = {}, members = {}, attachments = {} } = data.resolved ?? {};
    const named = Object.values(users).map((user) => ({ ...user, member: members[user.id] }));
    const typed = values.filter(({ type }) => type !== ApplicationCommandOptionType.Attachment);
    const options = typed.map(({ name, value }) => [
      name,
      typeof value === "boolean" ? value : this.context.decoder.text(String(value), named),
    ]);
    return {
      ...this.commandOf(caller, path),
      options: Object.fromEntries(options),
      files: Object.values(attachments).map(toSharedFile),
      mentions: named.map((user) => personOf(user, user)),
    };
  }

  private commandOf(caller: Caller, path: string): SlashCommand {
    return { ...caller, type: "command", line: `/${path.replace(/^quorum-admin/, "quorum admin")}` };
  }

  /** Null outside the listed servers. The channel comes with the event, even one the bot cannot see. */
  private async callerOf(interaction: APIInteraction): Promise<Caller | null> {
    const { id, token, guild_id, channel } = interaction;
    const user = interaction.member?.user ?? interaction.user;
    const guildId = await this.context.directory.servedGuild(guild_id, user?.id);
    if (!guildId || !user || !channel) return null;
    return {
      key: id,
      place: placeOf(channel, guildId),
      user: personOf(user, interaction),
      replyHandle: token,
    };
  }

  private async suggest(interaction: APIApplicationCommandAutocompleteInteraction): Promise<void> {
    const choices = (await this.completions(interaction))
      .filter((value) => value.length <= CHOICE_LENGTH)
      .slice(0, MAX_CHOICES)
      .map((value) => ({ name: value, value }));
    const body = { type: InteractionResponseType.ApplicationCommandAutocompleteResult, data: { choices } };
    const route = Routes.interactionCallback(interaction.id, interaction.token);
    await this.context.api.call((rest) => rest.post(route, { body, auth: false }));
  }

  /** A choice replaces the whole field, so in a list it repeats the entries before the last. */
  private async completions(interaction: APIApplicationCommandAutocompleteInteraction): Promise<string[]> {
    const caller = await this.callerOf(interaction);
    const { path, values } = invocationOf(interaction.data.name, interaction.data.options as Option[]);
    const focused = values.find((option) => "focused" in option && option.focused);
    if (!caller || !focused) return [];
    const spec = commandAt(this.commands, path)?.options.find(({ name }) => name === focused.name);
    const text = String(focused.value);
    const entries = (spec?.type === "models" ? text.split(",") : [text]).map((entry) => entry.trim());
    const typed = entries.pop() ?? "";
    const ids = await this.context.receiver.suggestModels(
      this.commandOf(caller, path),
      typed,
      spec?.type === "models",
      spec?.modelKind,
    );
    return ids.filter((id) => !entries.includes(id)).map((id) => [...entries.filter(Boolean), id].join(","));
  }
}

function invocationOf(path: string, options: Option[] = []): Invocation {
  const [first] = options;
  if (first && !("value" in first)) return invocationOf(`${path} ${first.name}`, first.options);
  return { path, values: options.filter((option) => "value" in option) };
}

/** The thread that a message stands in or, in a channel, the one that it started. */
function threadOf(place: Place, message: APIMessage | undefined): Place {
  if (place.threadId || place.direct) return place;
  if (message && (message.flags ?? 0) & MessageFlags.HasThread) return { ...place, threadId: message.id };
  throw new UserError("That message has no thread. Use **Compact this thread** on a message in one.");
}

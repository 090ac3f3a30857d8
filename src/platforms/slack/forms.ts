import type { AckFn, ViewResponseAction } from "@slack/bolt";
import { type CommandSpec, opensForm } from "../../domain/command-spec.js";
import type { SlashCommand } from "../../domain/inbound.js";
import type { Logger } from "../../support/logger.js";
import type { EventReceiver } from "../platform.js";
import type { SlackApi } from "./api.js";
import { toModalView } from "./form-view.js";

/** Commands' forms, as modals. */
export class SlackForms {
  constructor(
    private readonly api: SlackApi,
    private readonly commands: CommandSpec[],
    private readonly log: Logger,
  ) {}

  shouldOpenFor({ line }: SlashCommand): boolean {
    return opensForm(this.commands, line);
  }

  /** Never rejects. Where no form opens, the command runs as it was typed, and its error says what to do. */
  async open(
    receiver: EventReceiver,
    request: SlashCommand,
    triggerId: string,
    arrivedAt: number,
  ): Promise<void> {
    try {
      const form = await receiver.formFor(request, arrivedAt);
      if (form) {
        await this.api.call(({ views }) =>
          views.open({ trigger_id: triggerId, view: toModalView(form, request) }),
        );
        return;
      }
    } catch (err) {
      this.log.warn({ err }, "A form could not be opened");
    }
    await receiver.receive(request);
  }

  /** Closes the form, or keeps it open with an error under each refused value. Returns whether it closed. */
  async acknowledgeSubmission(
    receiver: EventReceiver,
    request: SlashCommand,
    ack: AckFn<ViewResponseAction>,
    arrivedAt: number,
  ): Promise<boolean> {
    const errors = await receiver.checkForm(request, arrivedAt);
    const isValid = Object.keys(errors).length === 0;
    await ack(isValid ? undefined : { response_action: "errors", errors });
    return isValid;
  }
}

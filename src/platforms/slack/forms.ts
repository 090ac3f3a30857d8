import type { AckFn, ViewResponseAction } from "@slack/bolt";
import { type CommandSpec, opensForm } from "../../domain/command-spec.js";
import type { SlashCommand } from "../../domain/inbound.js";
import type { Logger } from "../../support/logger.js";
import type { EventReceiver } from "../platform.js";
import type { SlackApi } from "./api.js";
import { toModalView } from "./form-view.js";

/** Shows commands' forms as Slack modals, and validates their submissions. */
export class SlackForms {
  constructor(
    private readonly api: SlackApi,
    private readonly commands: CommandSpec[],
    private readonly log: Logger,
  ) {}

  shouldOpenFor({ line }: SlashCommand): boolean {
    return opensForm(this.commands, line);
  }

  /**
   * Opens a command's form. If there is no form or opening it fails, the command runs as typed, and the
   * command's error tells the user what to do. Never rejects.
   */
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

  /**
   * Acknowledges a submission by closing the form, or by keeping the form open with an error under each
   * invalid value. Returns whether the submission was valid.
   */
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

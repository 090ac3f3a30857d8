import { askCommand } from "./ask.js";
import type { Command } from "./command.js";
import { compactCommand } from "./compact.js";
import { compareCommand } from "./compare.js";
import { consolidateCommand } from "./consolidate.js";
import { helpCommand } from "./help.js";
import { listenCommand } from "./listen.js";
import { modelCommand } from "./model.js";
import { modelsCommand } from "./models.js";
import { retryCommand } from "./retry.js";
import { stopCommand } from "./stop.js";

/** In the order that help shows them. */
export const COMMANDS: Command[] = [
  compareCommand,
  consolidateCommand,
  compactCommand,
  helpCommand(() => COMMANDS),
  askCommand,
  modelCommand,
  modelsCommand,
  stopCommand,
  retryCommand,
  listenCommand,
];

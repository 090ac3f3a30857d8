import { allowCommand } from "./admin/allow.js";
import { botsCommand } from "./admin/bots.js";
import { budgetCommands } from "./admin/budget.js";
import { contextCommand } from "./admin/context.js";
import { defaultsCommand } from "./admin/defaults.js";
import { adminDigestCommand } from "./admin/digest.js";
import { failuresCommand } from "./admin/failures.js";
import { guestsCommand } from "./admin/guests.js";
import { instructionsCommand } from "./admin/instructions.js";
import { modelChangeCommands } from "./admin/models-change.js";
import { modelInspectCommands } from "./admin/models-inspect.js";
import { noticesCommand } from "./admin/notices.js";
import { proCommands } from "./admin/pro.js";
import { profileCommand } from "./admin/profile.js";
import { providersCommand } from "./admin/providers.js";
import { retentionCommand } from "./admin/retention.js";
import { routerCommand } from "./admin/router.js";
import { modelSetCommands } from "./admin/sets.js";
import { toolsCommand } from "./admin/tools.js";
import { trialCommand } from "./admin/trial.js";
import { workspaceUsageCommand } from "./admin/usage.js";
import { askCommand } from "./ask.js";
import type { Command } from "./command.js";
import { compactCommand } from "./compact.js";
import { compareCommand } from "./compare.js";
import { consolidateCommand } from "./consolidate.js";
import { digestCommand } from "./digest.js";
import { drawCommand } from "./draw.js";
import { exportCommand } from "./export.js";
import { forgetCommand } from "./forget.js";
import { createHelpCommand } from "./help.js";
import { judgeCommand } from "./judge.js";
import { leaderboardCommand } from "./leaderboard.js";
import { listenCommand } from "./listen.js";
import { meCommand } from "./me.js";
import { adminMemoryCommand, memoryCommand } from "./memory.js";
import { modelCommand } from "./model.js";
import { modelsCommand } from "./models.js";
import { newCommand } from "./new.js";
import { pinCommands } from "./pins.js";
import { retryCommand } from "./retry.js";
import { searchCommand } from "./search.js";
import { stopCommand } from "./stop.js";
import { timelineCommand } from "./timeline.js";
import { usageCommand } from "./usage.js";

/** Every command, in the order in which help lists them. */
export const COMMANDS: Command[] = [
  compareCommand,
  consolidateCommand,
  compactCommand,
  createHelpCommand(() => COMMANDS),
  askCommand,
  drawCommand,
  newCommand,
  modelCommand,
  modelsCommand,
  meCommand,
  judgeCommand,
  leaderboardCommand,
  usageCommand,
  stopCommand,
  retryCommand,
  listenCommand,
  ...pinCommands,
  searchCommand,
  digestCommand,
  memoryCommand,
  exportCommand,
  timelineCommand,
  forgetCommand,
  ...modelInspectCommands,
  ...modelChangeCommands,
  providersCommand,
  defaultsCommand,
  ...modelSetCommands,
  profileCommand,
  routerCommand,
  trialCommand,
  ...budgetCommands,
  ...proCommands,
  allowCommand,
  toolsCommand,
  guestsCommand,
  botsCommand,
  instructionsCommand,
  contextCommand,
  adminMemoryCommand,
  adminDigestCommand,
  retentionCommand,
  workspaceUsageCommand,
  failuresCommand,
  noticesCommand,
];

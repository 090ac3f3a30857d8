import { WebClient } from "@slack/web-api";
import type { SlackSettings } from "../../domain/service-settings.js";
import type { Check } from "../../support/check.js";
import { SetupError } from "../../support/errors.js";
import { type SLACK_TOKEN_ADVICE, scopeAdvice } from "./advice.js";
import { clientOptions } from "./api.js";
import { SlackRefusal, toTokenError } from "./errors.js";
import { BOT_SCOPES, OPTIONAL_SCOPES } from "./manifest.js";

const UNREACHABLE = "Slack could not be reached. Check the network and, if it is set, SLACK_API_URL.";

export async function diagnoseSlack(settings: SlackSettings): Promise<Check[]> {
  const checks = await Promise.all([checkBotToken(settings), checkAppToken(settings)]);
  return checks.flat();
}

async function checkBotToken(settings: SlackSettings): Promise<Check[]> {
  const name = "Slack bot token";
  try {
    const auth = await new WebClient(settings.botToken, clientOptions(settings)).auth.test();
    if (!auth.bot_id) throw new SlackRefusal("not_a_bot_token");
    const detail = `Signed in as ${auth.user} in ${auth.team}.`;
    return [{ name, ok: true, detail }, ...checkScopes(auth.response_metadata?.scopes ?? [])];
  } catch (error) {
    return [failed(name, error, "SLACK_BOT_TOKEN")];
  }
}

function checkScopes(granted: string[]): Check[] {
  const missing = Object.entries(BOT_SCOPES).filter(([scope]) => !granted.includes(scope));
  if (missing.length === 0) return [{ name: "Slack scopes", ok: true, detail: describeOptional(granted) }];
  return missing.map(([scope, use]) => ({
    name: `Slack scope ${scope}`,
    ok: false,
    detail: `Needed for ${use}. ${scopeAdvice(scope)}`,
  }));
}

/** A token does not show its app's tabs or events, but a manifest from before these scopes has no Home tab. */
function describeOptional(granted: string[]): string {
  const gains = Object.entries(OPTIONAL_SCOPES)
    .filter(([scope]) => !granted.includes(scope))
    .map(([scope, use]) => `${use} (\`${scope}\`)`);
  if (gains.length === 0) return "All are granted.";
  return `All that are needed are granted. Pasting \`quorum manifest\` under App Manifest and reinstalling would add the Home tab, ${gains.join(" and ")}.`;
}

/** Asks for a socket's address and leaves it unused, so a running bot loses no event. */
async function checkAppToken(settings: SlackSettings): Promise<Check[]> {
  if (!settings.appToken) return [];
  const name = "Slack app token";
  try {
    await new WebClient(settings.appToken, clientOptions(settings)).apps.connections.open();
    return [{ name, ok: true, detail: "Socket Mode can connect." }];
  } catch (error) {
    return [failed(name, error, "SLACK_APP_TOKEN")];
  }
}

function failed(name: string, error: unknown, setting: keyof typeof SLACK_TOKEN_ADVICE): Check {
  const failure = toTokenError(error, setting);
  return { name, ok: false, detail: failure instanceof SetupError ? failure.message : UNREACHABLE };
}

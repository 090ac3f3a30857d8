import { WebClient } from "@slack/web-api";
import type { SlackSettings } from "../../domain/service-settings.js";
import type { DoctorCheck } from "../../support/check.js";
import { SetupError } from "../../support/errors.js";
import { missingScopeAdvice, type SLACK_TOKEN_ADVICE } from "./advice.js";
import { webClientOptions } from "./api.js";
import { SlackRefusalError, toTokenError } from "./errors.js";
import { OPTIONAL_SCOPES, REQUIRED_SCOPES } from "./manifest.js";

const UNREACHABLE_MESSAGE = "Slack could not be reached. Check the network and, if it is set, SLACK_API_URL.";

/** Checks the Slack tokens and scopes for `quorum doctor`. */
export async function diagnoseSlack(settings: SlackSettings): Promise<DoctorCheck[]> {
  const checks = await Promise.all([checkBotToken(settings), checkAppToken(settings)]);
  return checks.flat();
}

async function checkBotToken(settings: SlackSettings): Promise<DoctorCheck[]> {
  const name = "Slack bot token";
  try {
    const auth = await new WebClient(settings.botToken, webClientOptions(settings)).auth.test();
    if (!auth.bot_id) throw new SlackRefusalError("not_a_bot_token");
    const detail = `Signed in as ${auth.user} in ${auth.team}.`;
    return [{ name, ok: true, detail }, ...checkScopes(auth.response_metadata?.scopes ?? [])];
  } catch (error) {
    return [failedCheck(name, error, "SLACK_BOT_TOKEN")];
  }
}

function checkScopes(granted: string[]): DoctorCheck[] {
  const missing = Object.entries(REQUIRED_SCOPES).filter(([scope]) => !granted.includes(scope));
  if (missing.length === 0)
    return [{ name: "Slack scopes", ok: true, detail: describeOptionalScopes(granted) }];
  return missing.map(([scope, purpose]) => ({
    name: `Slack scope ${scope}`,
    ok: false,
    detail: `Needed for ${purpose}. ${missingScopeAdvice(scope)}`,
  }));
}

/**
 * Describes what the missing optional scopes would add. The advice mentions the Home tab too, although a
 * token does not reveal whether its app has one: an app that lacks these scopes was created from an older
 * manifest, which had no Home tab either.
 */
function describeOptionalScopes(granted: string[]): string {
  const missingFeatures = Object.entries(OPTIONAL_SCOPES)
    .filter(([scope]) => !granted.includes(scope))
    .map(([scope, purpose]) => `${purpose} (\`${scope}\`)`);
  if (missingFeatures.length === 0) return "All are granted.";
  return `All that are needed are granted. Pasting \`quorum manifest\` under App Manifest and reinstalling would add the Home tab, ${missingFeatures.join(" and ")}.`;
}

/**
 * Checks the app token by requesting a socket URL. The URL is never opened, so a running bot loses no events.
 */
async function checkAppToken(settings: SlackSettings): Promise<DoctorCheck[]> {
  if (!settings.appToken) return [];
  const name = "Slack app token";
  try {
    await new WebClient(settings.appToken, webClientOptions(settings)).apps.connections.open();
    return [{ name, ok: true, detail: "Socket Mode can connect." }];
  } catch (error) {
    return [failedCheck(name, error, "SLACK_APP_TOKEN")];
  }
}

function failedCheck(name: string, error: unknown, setting: keyof typeof SLACK_TOKEN_ADVICE): DoctorCheck {
  const failure = toTokenError(error, setting);
  return { name, ok: false, detail: failure instanceof SetupError ? failure.message : UNREACHABLE_MESSAGE };
}

/** Tells the operator where to get each Slack token, by the name of the token's setting. */
export const SLACK_TOKEN_ADVICE = {
  SLACK_BOT_TOKEN: "Copy the Bot User OAuth Token (xoxb-) from the app's OAuth & Permissions page.",
  SLACK_APP_TOKEN:
    "Generate an app-level token (xapp-) with the connections:write scope on the app's Basic Information page.",
};

export const missingScopeAdvice = (scope: string): string =>
  `Add the \`${scope}\` scope on the Slack app's OAuth & Permissions page, then reinstall the app.`;

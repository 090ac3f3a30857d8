// The obvious bot: plain Bolt and streamText, one post and an edit a second for each answer, nothing stored.
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { App } from "@slack/bolt";
import { streamText } from "ai";

const { SLACK_BOT_TOKEN, SLACK_APP_TOKEN, SLACK_API_URL, PROVIDER_LAB_BASE_URL, COMPARE_MODELS } =
  process.env;
const lab = createOpenAICompatible({ name: "lab", baseURL: PROVIDER_LAB_BASE_URL });
const app = new App({
  token: SLACK_BOT_TOKEN,
  appToken: SLACK_APP_TOKEN,
  socketMode: true,
  logLevel: "error",
  clientOptions: { slackApiUrl: SLACK_API_URL },
});

async function answer(channel, thread, model, prompt) {
  const { textStream } = streamText({ model: lab(model), prompt });
  const { ts } = await app.client.chat.postMessage({ channel, thread_ts: thread, text: `${model}…` });
  let text = "";
  let editing;
  const edit = () => app.client.chat.update({ channel, ts, text });
  const everySecond = setInterval(() => {
    if (!text || editing) return;
    editing = edit().finally(() => {
      editing = undefined;
    });
  }, 1000);
  for await (const chunk of textStream) text += chunk;
  clearInterval(everySecond);
  await editing;
  await edit();
}

app.command("/compare", async ({ ack, command: { channel_id: channel, text } }) => {
  await ack();
  const { ts } = await app.client.chat.postMessage({ channel, text });
  await Promise.all(COMPARE_MODELS.split(",").map((id) => answer(channel, ts, id.split(":")[1], text)));
});

await app.start();

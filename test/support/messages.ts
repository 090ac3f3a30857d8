import { buildModelRow } from "../../src/catalog/base-catalog.js";
import { newWork } from "../../src/engine/new-work.js";

const place = {
  platform: "console",
  workspaceId: "w",
  channelId: "c",
  threadId: null,
  direct: true,
  privateThread: false,
};
export const HOME = { _id: "conversation", place };
export const SAID = { _id: "message", author: { id: "U1", name: "Ann" }, position: 1 };
const model = buildModelRow("lab:alpha");

export const pendingAnswer = (fields = {}) => newWork(HOME, { ...SAID, kind: "answer", model, ...fields });

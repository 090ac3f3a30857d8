export const PLACE_FIELDS = {
  platform: String,
  workspaceId: String,
  channelId: String,
  threadId: String,
  direct: Boolean,
  privateThread: Boolean,
} as const;

export const PERSON_FIELDS = { id: String, name: String } as const;

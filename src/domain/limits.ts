/** The limits that the manual states. Whatever passes one is refused, or cut and marked, with its number. */
export const LIMITS = {
  minModels: 2,
  maxModels: 6,
  maxPictures: 4,
  /** What OpenAI takes for a picture. */
  picturePromptCharacters: 32_000,
  /** Of one picture as it is posted. Discord takes 10. */
  pictureMegabytes: 8,
  promptCharacters: 100_000,
  answerCharacters: 100_000,
  answerMinutes: 10,
  minCompactionMessages: 3,
  compactionMessages: 10_000,
  carriedReferences: 50,
  messagesPerAnswer: 6,
  pins: 20,
  pinCharacters: 1000,
  instructionCharacters: 4000,
  /** How long a request's id is kept, by which a repeat of it is dropped. */
  requestDays: 7,
  /** After a restart or a lost connection, messages this recent are looked for. */
  catchUpMinutes: 15,
  /** The threads and direct chats in which they are looked for, where a platform cannot say which have news. */
  catchUpConversations: 200,
  /** Requests an hour from workflows, webhooks and other bots. */
  botRequests: { thread: 3, channel: 30 },
  attachments: 5,
  attachmentMegabytes: 10,
  links: 3,
  linkSeconds: 10,
  /** In one model call, as they are sent. */
  imageMegabytes: 15,
  channelContext: 50,
  trialQuestions: { least: 10, usual: 40, most: 200 },
  recallTokens: 2500,
  /** Of one answer. The last has no tools. */
  steps: 8,
  callsPerStep: 8,
  toolSeconds: 60,
  toolMegabytes: 10,
  toolResultTokens: 8000,
  approvalHours: 24,
  /** What `--search` reads, how long it waits for them, and how much of them the models get. */
  search: { pages: 4, seconds: 6, tokens: 4000 },
  /** Of each file, for a recap. */
  recapFileTokens: 25_000,
} as const;

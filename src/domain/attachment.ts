/** What a message knows of its file: enough to decide whether it fits a context before loading it. */
export interface AttachmentRef {
  id: string;
  name: string;
  image: boolean;
  tokens: number;
}

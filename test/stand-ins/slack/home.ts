import type { Activity } from "./activity.js";
import type { Args } from "./web-api.js";
import { Refused, type Workspace } from "./workspace.js";

interface Part {
  type: string;
  text?: string | Part;
  style?: { code?: boolean };
  elements?: Part[];
}

/** With code in backticks and a dash before each item, to compare with a message's Markdown. */
function show({ type, text = "", style, elements }: Part): string {
  if (type === "markdown" || elements?.length === 0 || (!elements && !text))
    throw new Refused("invalid_arguments");
  if (typeof text !== "string") return type === "header" ? `# ${show(text)}` : show(text);
  if (!elements) return style?.code ? `\`${text}\`` : text;
  if (type === "rich_text_list") return elements.map((item) => `- ${show(item)}`).join("\n");
  const inner = elements.map(show).join("");
  return type === "rich_text_preformatted" ? `\`\`\`\n${inner}\n\`\`\`` : inner;
}

/** Each person's Home tab. */
export class HomeTabs {
  private readonly shown = new Map<string, string>();

  constructor(
    private readonly workspace: Workspace,
    private readonly activity: Activity,
  ) {}

  readonly methods = {
    "views.publish": ({ user_id: user = "", view = "{}" }: Args) => {
      const { type, blocks } = JSON.parse(view);
      if (view.length > 250_000) throw new Refused("view_too_large");
      if (type !== "home" || blocks.length > 100 || !this.workspace.users.has(user))
        throw new Refused("invalid_arguments");
      this.shown.set(user, blocks.map(show).join("\n\n"));
      return {};
    },
  };

  open(user: string, tab: "home" | "messages" = "home") {
    const { workspace } = this;
    const channel = workspace.directChannel(user);
    this.activity.interact("events_api", {
      ...{ type: "event_callback", team_id: workspace.teamId, event_id: workspace.nextId("Ev") },
      event: { type: "app_home_opened", user, channel, tab, event_ts: workspace.nextTs() },
    });
  }

  textFor(user: string) {
    return this.shown.get(user);
  }
}

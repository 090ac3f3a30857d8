import { BUILT_IN_PROVIDERS, providerSettingNames } from "../../config/provider-settings.js";
import { privateReply } from "../../engine/command-result.js";
import type { Command } from "../command.js";

export const providersCommand: Command = {
  group: "admin",
  name: "providers",
  description: "Show which providers have a key or an address",
  options: [],
  async run({ services: { base } }) {
    const ready = base.providers.map(
      ({ name, apiKey }) => `- \`${name}\`: ready, ${apiKey ? "has a key" : "without a key"}`,
    );
    const missing = BUILT_IN_PROVIDERS.filter(
      (name) => !base.providers.some((provider) => provider.name === name),
    ).map((name) => {
      const { key, address } = providerSettingNames(name);
      return `- \`${name}\`: not set up; it needs \`${key ?? address}\``;
    });
    const others =
      "Any other server is added with `PROVIDER_<NAME>_BASE_URL`, and `PROVIDER_<NAME>_KIND` if it is not OpenAI-compatible. Keys and addresses come from the environment only.";
    return privateReply(`${[...ready, ...missing].join("\n")}\n\n${others}`);
  },
};

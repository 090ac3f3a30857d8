export const CATEGORIES = ["code", "reasoning", "writing", "analysis", "factual", "general"] as const;
export type Category = (typeof CATEGORIES)[number];

const words = (list: string): RegExp => new RegExp(`\\b(?:${list})\\b`, "i");

/** The first that matches wins. They are for English; other languages rely on the model. */
const RULES: [Category, RegExp][] = [
  ["code", /```|\bc(?:\+\+|#)|\w\(\)/i],
  [
    "code",
    words(
      "code|coding|program|script|bug|debug|stack ?trace|compiler?|refactor|regex|sql|python|javascript|typescript|java|rust|golang|html|css|bash|git|api|unit tests?|algorithm|(?:write|implement|a) function",
    ),
  ],
  [
    "writing",
    words(
      "(?:write|draft|compose|craft|rewrite|rephrase|proofread|translate|edit)|poem|story|essay|e-?mail|blog post|headline|slogan|pretend|role-?play",
    ),
  ],
  [
    "reasoning",
    words(
      "solve|prove|proof|calculate|equation|probability|puzzle|riddle|logic|deduce|how many|remainder|integers?|step by step",
    ),
  ],
  [
    "analysis",
    words(
      "analy[sz]e|analysis|compare|evaluate|assess|summari[sz]e|extract|review|trade-?offs?|pros and cons|versus|vs",
    ),
  ],
  [
    "factual",
    /^\W*(?:who|what|when|where|which|why|how (?:does|do|did|much|long|far|old)|define|explain|describe|list)\b/i,
  ],
];

/** The opening of a prompt says what kind of task it is; the rest is mostly material. */
export const OPENING_LENGTH = 2000;

export function classifyByRules(prompt: string): Category {
  const opening = prompt.slice(0, OPENING_LENGTH);
  return RULES.find(([, pattern]) => pattern.test(opening))?.[0] ?? "general";
}

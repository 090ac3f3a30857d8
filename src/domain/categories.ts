/**
 * The kinds of question by which models are ranked, on the leaderboard and when one is chosen automatically.
 */
export const CATEGORIES = ["code", "reasoning", "writing", "analysis", "factual", "general"] as const;
export type Category = (typeof CATEGORIES)[number];

/** Matches any of the `|`-separated alternatives as whole words. */
const anyWord = (list: string): RegExp => new RegExp(`\\b(?:${list})\\b`, "i");

/** Matches a prompt that begins with one of the alternatives, after any courtesies such as "please". */
const startingWith = (list: string): RegExp =>
  new RegExp(`^\\W*(?:(?:please|(?:can|could|would) you|help me)\\W+){0,3}(?:${list})\\b`, "i");

const COMPOSE = "write|draft|compose|craft";
const PROSE =
  "poem|haiku|limerick|sonnet|lyrics|story|essay|e-?mail|letter|speech|toast|blog post|tweet|announcement|headline|slogan|tagline";
const SOFTWARE =
  "function|method|class|struct|query|parser|endpoint|component|queue|stack|cache|linked list|hash ?(?:map|table)|binary (?:search|tree)";

/**
 * Keyword rules for English prompts. The first rule that matches wins. Other languages need a model to
 * classify them.
 */
const RULES: [Category, RegExp][] = [
  // What is asked for counts before what it is about: a poem about Python is not code.
  [
    "writing",
    startingWith(`(?:${COMPOSE}) (?:me )?an? (?:\\w+ )?(?:${PROSE})(?= (?:about|on|to|for|that)\\b|[.:,]|$)`),
  ],
  ["code", /```|\bc(?:\+\+|#)|\w\(\)|\b(?:node|next|vue)\.js\b/i],
  // Language names that are also ordinary words count only when capitalised.
  [
    "code",
    /\b(?:in|using|with|to) (?:Go|C|R|Swift|Ruby|Dart|React)(?![\w&'’-])|\b[A-Z][A-Za-z]{1,40}(?:Error|Exception)\b/,
  ],
  [
    "code",
    anyWord(
      "code|coding|program|programming|script|bug|debug|stack ?trace|traceback|segfault|compiler?|refactor|regex|regular expression|sql|python|javascript|typescript|java|rust|golang|kotlin|scala|haskell|php|perl|lua|html|css|bash|powershell|git|docker(?:file)?|kubernetes|terraform|postgres(?:ql)?|npm|api|unit tests?|algorithm|recursion|time complexity",
    ),
  ],
  ["code", anyWord(`(?:write|implement) (?:me )?(?:an?|the) (?:[\\w-]+ ){0,2}(?:${SOFTWARE})`)],
  [
    "analysis",
    startingWith("analy[sz]e|compare|evaluate|assess|summari[sz]e|extract|classify|critique|review"),
  ],
  [
    "writing",
    anyWord(
      `${COMPOSE}|rewrite|rephrase|reword|paraphrase|proofread|translate|edit|polish (?:this|my)|(?:fix|correct) (?:the|my) (?:grammar|spelling)|make (?:this|it) (?:sound|shorter|more \\w+)|poem|haiku|limerick|story|essay|e-?mail|blog post|headline|slogan|tagline|pretend|role-?play|act as|in the (?:style|voice) of`,
    ),
  ],
  [
    "reasoning",
    anyWord(
      "solve|prove|proof|calculate|compute|equations?|inequality|probability|odds|puzzle|riddle|logic|deduce|how many|remainder|integers?|step by step|derivative|integral|square root|divisible|prime numbers?|(?:area|perimeter|volume|sum) of (?:an?|the)|comes next|true or false|does it follow",
    ),
  ],
  // A sum, an equation or a percentage. A bare hyphen or slash is more often a range or a date.
  ["reasoning", /\d ?[+*×÷^] ?\d|\d [-/x] \d|\b\d*[a-z] ?[=^<>] ?-?\d|\d ?% of \W?\d/],
  [
    "analysis",
    anyWord(
      "analy[sz]e|analysis|compare|evaluate|assess|summari[sz]e|summary|tl;?dr|extract|classify|categori[sz]e|critique|review|sentiment|key (?:points|takeaways)|trade-?offs?|pros and cons|strengths and weaknesses|differences? between|which is better|versus|vs",
    ),
  ],
  // Numbers, and then a question about an amount, make a word problem.
  [
    "reasoning",
    /\d\D{1,200}\d[^?]{0,200}\b(?:how (?:much|long|far|old|fast)|what is the (?:total|average))\b/i,
  ],
  [
    "factual",
    startingWith(
      "who|what|when|where|which|why|how (?:does|do|did|is|are|was|were|can|much|long|far|old|big|tall)|is|are|was|were|does|did|define|explain|describe|list|name|tell me (?:about|who|what|when|where|why|how)",
    ),
  ],
];

/**
 * How many characters of a prompt are classified. The opening states the task; the rest is mostly material.
 */
export const OPENING_LENGTH = 2000;

/** Finds a prompt's category by keywords, without calling a model. */
export function classifyByRules(prompt: string): Category {
  const opening = prompt.slice(0, OPENING_LENGTH);
  return RULES.find(([, pattern]) => pattern.test(opening))?.[0] ?? "general";
}
